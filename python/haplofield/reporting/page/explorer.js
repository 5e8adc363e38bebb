// The map to explore. reporting/explorer.py makes its data, and charts.js draws.
// Users' text reaches the page only as text nodes.

const data = JSON.parse(document.getElementById("explorer-data").textContent);
const { areas, surveys } = data;
const element = (id) => document.getElementById(id);
const NOWHERE = { area: -1, survey: -1 };
const MOST_SURVEYS = 200; // on the whole map
const state = {
  subject: 0,
  layer: 0,
  year: data.year,
  chosen: NOWHERE,
  pointed: null,
  surveysChosen: false,
};

const subject = () => data.subjects[state.subject];
const layer = () => subject().layers[state.layer];
const place = () => state.pointed ?? state.chosen;
const classAt = (letters, at) => letters.charCodeAt(at) - "a".charCodeAt(0);

// The same figures as reporting/wording.py prints.
const share = (n) => ({ 0: "<0.1%", 1000: ">99.9%" })[n] ?? `${(n / 10).toFixed(1)}%`;
const chance = (n) => ({ 0: "<1%", 100: ">99%" })[n] ?? `${n}%`;
const points = (n) => `${n < 0 ? "−" : "+"}${Math.abs(n / 10).toFixed(1)}`;
const percent = (p) => `${Number((100 * p).toPrecision(10))}%`;

function make(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** The subject's counts, each with its survey's name, place and year. */
function counts() {
  const own = subject().counts ?? { survey: [] };
  return own.survey.map((survey, at) => ({
    survey,
    present: own.present[at],
    tested: own.tested[at],
    share: own.share[at],
    ...Object.fromEntries(Object.entries(surveys).map(([key, values]) => [key, values[survey]])),
  }));
}

function isIn(count, area) {
  if (!areas.total[area]) return count.area === area;
  return areas.country[count.area] === areas.country[area];
}

const isRecent = (count) => Math.abs(count.year - state.year) <= data.window;
const found = (count) => (count.present ? share(count.share) : "0%");
const surveyName = (count) => count.name + (count.own ? " (yours)" : "");
let allCounts = [];
let drawnCounts = [];

function showSubject() {
  const title = element("layer").selectedOptions[0]?.text;
  const titles = subject().layers.map((one) => one.title);
  state.layer = Math.max(titles.indexOf(title), 0);
  element("layer").replaceChildren(...titles.map((text, at) => new Option(text, at)));
  element("layer").value = state.layer;
  allCounts = counts();
  showLayer();
}

function showLayer() {
  const { years, colors, labels, title } = layer();
  const gaps = years.map((year) => Math.abs(year - state.year));
  const value = gaps.indexOf(Math.min(...gaps));
  Object.assign(element("year"), { max: years.length - 1, value, disabled: years.length < 2 });
  const classes = colors.map((color, at) => {
    const swatch = make("span");
    swatch.style.background = color;
    return make("li", swatch, labels[at]);
  });
  element("key").replaceChildren(...classes, make("li", labels.at(-1)));
  element("key-title").textContent = title;
  showYear();
}

function showYear() {
  const at = Number(element("year").value);
  const { years, colors, classes, far, images } = layer();
  state.year = years[at];
  const outside = state.year < Math.floor(data.surveyed[0]) || state.year > data.surveyed[1];
  element("year-text").textContent = state.year + (outside ? " (extrapolation)" : "");
  element("year").setAttribute("aria-valuetext", element("year-text").textContent);
  drawnCounts = element("with-surveys").checked ? allCounts.filter(isRecent) : [];
  map.paint({
    colors: areas.name.map((_, area) => (classes ? colors[classAt(classes[at], area)] : null)),
    hatched: areas.name.map((_, area) => Boolean(far && classAt(far[at], area))),
    image: images?.[at],
    counts: drawnCounts,
  });
  listSurveys();
  showPlace();
}

function listSurveys() {
  const { area, survey } = state.chosen;
  const own = allCounts.filter((count) => isIn(count, area));
  own.sort((a, b) => b.year - a.year);
  const options = own.map((c) => new Option(`${Math.floor(c.year)}: ${surveyName(c)}`, c.survey));
  element("survey").replaceChildren(new Option(`All (${own.length})`, -1), ...options);
  element("survey").value = own.some((count) => count.survey === survey) ? survey : -1;
  element("area").value = area;
}

function showPlace() {
  const { area, survey } = place();
  const own = allCounts.filter((count) => count.survey === survey);
  const estimated = area >= 0 && subject().chances !== undefined;
  const name = areas.name[area] ?? surveys.name[survey];
  element("place").textContent = name ?? "Point at an area or a survey, or choose an area.";
  const lines = own.map(
    (c) => `Survey ${surveyName(c)}, ${c.year}: ${c.present} of ${c.tested} samples (${found(c)}).`,
  );
  element("about").replaceChildren(
    ...[...lines, ...(estimated ? areaLines(area) : [])].map((line) => make("p", line)),
  );
  element("numbers").replaceChildren(...(estimated ? areaTable(area) : []));
  map.outline(area, own[0]);
  element("trend").hidden = !(estimated && subject().median);
  if (element("trend").hidden) return;
  const series = (name) => subject()[name].map((row) => row[area] / 10);
  const [median, lower, upper] = ["median", "lower", "upper"].map(series);
  const local = allCounts.filter((count) => isIn(count, area));
  trend.paint({ median, lower, upper, counts: local, survey });
}

function areaLines(area) {
  const { change, changeYear, layers } = subject();
  const lines = [];
  if (change) {
    const [middle, low, high] = change.map((values) => points(values[area]));
    lines.push(`Change in the year to ${changeYear}: ${middle} points (${low} to ${high}).`);
  }
  const { far } = layers.find((one) => one.far);
  const years = data.years.filter((_, at) => classAt(far[at], area));
  if (years.length) lines.push(`Far from the data in ${years.join(", ")}: do not rely on it then.`);
  return lines;
}

function areaTable(area) {
  const { median, lower, upper, chances } = subject();
  const above = data.thresholds.map((threshold) => `Above ${percent(threshold)}`);
  const heads = median ? [data.measure, `${data.level} interval`, ...above] : ["The rule holds"];
  const rows = data.years.map((year, at) => {
    const [middle, low, high] = median ? [median, lower, upper].map((x) => share(x[at][area])) : [];
    const cells = [year, ...(median ? [middle, `${low} to ${high}`] : [])];
    cells.push(...chances.map((values) => chance(values[at][area])));
    const row = make("tr", ...cells.map((cell) => make("td", cell)));
    row.classList.toggle("total", year === state.year);
    return row;
  });
  const head = make("tr", ...["Year", ...heads].map((text) => make("th", text)));
  return [make("thead", head), make("tbody", ...rows.reverse())];
}

function choose(chosen) {
  Object.assign(state, { chosen, pointed: null });
  listSurveys();
  showPlace();
}

/** A survey within reach of the pointer, or else the area under it. */
function placeAt(x, y) {
  const count = map.countAt(x, y, drawnCounts);
  if (count) return { area: count.area, survey: count.survey };
  const area = map.areaAt(x, y);
  return area < 0 ? null : { area, survey: -1 };
}

function point(pointed) {
  if (JSON.stringify(pointed) === JSON.stringify(state.pointed)) return;
  state.pointed = pointed;
  showPlace();
}

/** Until the reader decides, show the surveys only where they are too few to hide the estimate. */
function fitSurveys() {
  const [west, south, east, north] = data.view;
  const isInView = (x, at) => west <= x && x <= east && south <= surveys.y[at] && surveys.y[at] <= north;
  const wanted = surveys.x.filter(isInView).length <= MOST_SURVEYS * map.magnification() ** 2;
  if (state.surveysChosen || element("with-surveys").checked === wanted) return;
  element("with-surveys").checked = wanted;
  showYear();
}

function listAreas() {
  const label = (at) => (areas.total[at] ? `${areas.name[at]}: whole country` : areas.name[at]);
  const order = areas.name.map((_, at) => at).sort((a, b) => label(a).localeCompare(label(b)));
  element("area").append(new Option("None", -1), ...order.map((at) => new Option(label(at), at)));
}

function listen() {
  const on = (id, type, act) => element(id).addEventListener(type, (e) => act(e.target.value));
  on("subject", "change", (value) => {
    state.subject = Number(value);
    showSubject();
  });
  on("layer", "change", (value) => {
    state.layer = Number(value);
    showLayer();
  });
  on("year", "input", showYear);
  on("with-surveys", "change", () => {
    state.surveysChosen = true;
    showYear();
  });
  on("area", "change", (value) => {
    choose({ area: Number(value), survey: -1 });
    map.zoomTo(Number(value));
    fitSurveys();
  });
  on("survey", "change", (value) => choose({ ...state.chosen, survey: Number(value) }));
  for (const [id, factor] of [["zoom-in", 2], ["zoom-out", 1 / 2], ["zoom-reset", 0]]) {
    on(id, "click", () => {
      map.zoom(factor);
      fitSurveys();
    });
  }
  on("map", "pointerleave", () => point(null));
  map.on("mousemove", (x, y) => point(placeAt(x, y)));
  map.on("tap", (x, y) => choose(placeAt(x, y) ?? NOWHERE));
  const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  element("map").addEventListener("keydown", (event) => {
    if (!(event.key in steps)) return;
    event.preventDefault();
    map.pan(...steps[event.key]);
  });
}

element("explorer").hidden = false;
element("without-scripts").hidden = true;
const map = mapChart(element("map"), data);
const trend = trendChart(element("trend"), data);
element("subject").append(...data.subjects.map((one, at) => new Option(one.title, at)));
listAreas();
// It opens on the highest area, among those with the user's own surveys if there are any.
const ownAreas = new Set(surveys.area.filter((area, at) => area >= 0 && surveys.own[at]));
const mayOpen = (at) => (ownAreas.size ? ownAreas.has(at) : !areas.total[at]);
const highest = subject().median?.at(-1).map((value, at) => (mayOpen(at) ? value : -1));
if (highest) state.chosen = { area: highest.indexOf(Math.max(...highest)), survey: -1 };
showSubject();
fitSurveys();
listen();
Promise.all([map.shown, trend.shown]).then(() => (element("explorer").dataset.ready = "true"));

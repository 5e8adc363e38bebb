// The explorer's two Bokeh charts. They draw what they are given, and know nothing of the controls.

const [INK, MUTED, BLUE, RED] = ["#1f2933", "#5f6b76", "#1f5f99", "#b3261e"];
const field = (name) => ({ field: name });
const XY = { x: field("x"), y: field("y") };
const circleSize = (tested) => Math.min(3 + Math.sqrt(tested) / 3.5, 12);

function bareFigure(options) {
  const plain = { sizing_mode: "stretch_both", tools: [], toolbar_location: null };
  return Bokeh.Plotting.figure({ ...plain, context_menu: null, ...options });
}

function emptySource(...names) {
  return new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });
}

/** Columns from rows, with a function for each column. */
function columns(rows, getters) {
  return Object.fromEntries(Object.entries(getters).map(([name, get]) => [name, rows.map(get)]));
}

function mapChart(node, data) {
  const [west, south, east, north] = data.view;
  const { shape, country, total } = data.areas;
  const x_range = new Bokeh.Range1d({ start: west, end: east });
  const y_range = new Bokeh.Range1d({ start: south, end: north });
  const plot = bareFigure({ x_range, y_range, x_axis_type: null, y_axis_type: null, min_border: 0 });
  const drag = new Bokeh.PanTool();
  plot.add_tools(drag);
  plot.toolbar.active_drag = null; // until zoomed in, so that a finger still scrolls the page
  node.style.setProperty("--shape", (data.stretch * (north - south)) / (east - west));

  const along = (axis, rings) => rings.map((ring) => ring[axis]);
  const outlines = (rings) => ({ xs: along(0, rings), ys: along(1, rings) });
  const shapes = (list) =>
    columns(list, {
      xs: (area) => shape[area].map((part) => along(0, part)),
      ys: (area) => shape[area].map((part) => along(1, part)),
    });
  const drawn = shape.map((_, area) => area).filter((area) => shape[area].length);
  const drawnShapes = shapes(drawn);
  const members = (area) =>
    drawn.filter((one) => (total[area] ? country[one] === country[area] : one === area));

  const areas = emptySource("xs", "ys", "color");
  const farAreas = emptySource("xs", "ys");
  const grid = emptySource("url");
  const names = emptySource("x", "y", "text");
  const counts = emptySource("x", "y", "size", "fill", "marker");
  const [chosenArea, chosenCount] = [emptySource("xs", "ys"), emptySource("x", "y")];
  const XYS = { xs: field("xs"), ys: field("ys") };
  const [left, bottom, right, top] = data.box;

  plot.patches({ ...outlines(data.borders), fill_color: "#e6e6e6", line_color: null });
  const corner = { x: left, y: top, w: right - left, h: top - bottom };
  plot.image_url({ ...corner, url: field("url"), source: grid });
  plot.multi_polygons({
    ...XYS,
    source: areas,
    fill_color: field("color"),
    line_color: "#00000030",
    line_width: 0.5,
  });
  plot.multi_polygons({
    ...XYS,
    source: farAreas,
    fill_color: "#ffffff60",
    line_color: null,
    hatch_pattern: "/",
    hatch_color: "#8b949e",
    hatch_scale: 8,
    hatch_weight: 0.6,
  });
  plot.patches({ ...outlines(data.lakes), fill_color: "#dcecf7", line_color: "#7fa6c4" });
  plot.multi_line({ ...outlines(data.borders), line_color: "#3d444b", line_width: 0.7 });
  plot.text({
    ...XY,
    text: field("text"),
    source: names,
    text_font_size: "10px",
    text_color: INK,
    text_align: "center",
    text_baseline: "middle",
    background_fill_color: "#ffffff80",
  });
  const rings = { size: field("size"), fill_color: field("fill"), line_color: "#1f293390" };
  plot.scatter({ ...XY, ...rings, marker: field("marker"), line_width: 0.6, source: counts });
  // On their own layer, so that pointing does not draw the whole map again.
  const marked = { fill_color: null, line_color: BLUE, line_width: 2, level: "overlay" };
  plot.multi_polygons({ ...XYS, ...marked, source: chosenArea });
  plot.scatter({ ...XY, ...marked, source: chosenCount, size: 16 });

  const paths = drawn.map((area) => {
    const trace = ([xs, ys]) => `M${xs.map((x, at) => `${x} ${ys[at]}`).join("L")}Z`;
    return new Path2D(shape[area].flat().map(trace).join(""));
  });
  const probe = document.createElement("canvas").getContext("2d");
  const width = () => x_range.end - x_range.start;
  const middle = () => [x_range, y_range].map((range) => (range.start + range.end) / 2);
  const pixelsPerDegree = () => node.clientWidth / width();

  function look(x, y, wide) {
    const part = Math.min(Math.max(wide / (east - west), 1 / 64), 1);
    for (const [range, at, low, high] of [[x_range, x, west, east], [y_range, y, south, north]]) {
      const size = part * (high - low);
      const start = Math.min(Math.max(at - size / 2, low), high - size);
      range.setv({ start, end: start + size });
    }
    plot.toolbar.active_drag = part < 1 ? drag : null;
    drag.active = part < 1;
    const fit = data.names.filter(([name, , , room]) => 4.5 * name.length < room * pixelsPerDegree());
    names.data = columns(fit, { text: (n) => n[0], x: (n) => n[1], y: (n) => n[2] });
  }
  new ResizeObserver(() => look(...middle(), width())).observe(node);

  return {
    shown: Bokeh.Plotting.show(plot, node),
    paint({ colors, hatched, image, counts: rows }) {
      areas.data = { ...drawnShapes, color: drawn.map((area) => colors[area]) };
      farAreas.data = shapes(drawn.filter((area) => hatched[area]));
      grid.data = { url: image ? [image] : [] };
      counts.data = columns(rows, {
        x: (c) => c.x,
        y: (c) => c.y,
        size: (c) => circleSize(c.tested),
        fill: (c) => (c.present ? "#ffffff90" : null),
        marker: (c) => (c.own ? "square" : "circle"),
      });
    },
    outline(area, count) {
      chosenArea.data = shapes(members(area));
      chosenCount.data = columns(count ? [count] : [], { x: (c) => c.x, y: (c) => c.y });
    },
    areaAt: (x, y) => drawn[paths.findLastIndex((p) => probe.isPointInPath(p, x, y, "evenodd"))] ?? -1,
    countAt(x, y, rows) {
      const pixels = (c) => Math.hypot(c.x - x, (c.y - y) * data.stretch) * pixelsPerDegree();
      const near = rows.filter((c) => pixels(c) <= circleSize(c.tested) / 2 + 3);
      return near.sort((a, b) => pixels(b) - pixels(a)).at(-1);
    },
    zoom: (factor) => look(...middle(), width() / factor),
    magnification: () => (east - west) / width(),
    zoomTo(area) {
      const own = members(area).flatMap((one) => shape[one].flat());
      if (!own.length) return look(west, south, east - west);
      const [xs, ys] = [0, 1].map((axis) => along(axis, own).flat().sort((a, b) => a - b));
      const size = Math.max(xs.at(-1) - xs[0], ys.at(-1) - ys[0]);
      look((xs[0] + xs.at(-1)) / 2, (ys[0] + ys.at(-1)) / 2, Math.max(2 * size, (east - west) / 8));
    },
    pan(dx, dy) {
      const [x, y] = middle();
      look(x + (dx * width()) / 5, y + (dy * width()) / 5, width());
    },
    on: (name, act) => plot.on_event(name, { execute: (event) => act(event.x, event.y) }),
  };
}

function trendChart(node, data) {
  const { years } = data;
  const x_range = new Bokeh.Range1d({ start: (years[0] ?? 0) - 1, end: (years.at(-1) ?? 0) + 1 });
  const y_range = new Bokeh.Range1d({ start: 0, end: 100 });
  const plot = bareFigure({ x_range, y_range, y_axis_label: `${data.measure} (%)` });
  plot.xaxis.ticker = new Bokeh.BasicTicker({ min_interval: 1, num_minor_ticks: 0 });
  plot.yaxis.minor_tick_line_color = null;
  plot.yaxis.axis_label_text_font_style = "normal";

  const line = emptySource("x", "y", "lower", "upper");
  const counts = emptySource("x", "y", "size", "fill");
  const band = { x: field("x"), y1: field("lower"), y2: field("upper") };
  plot.varea({ ...band, source: line, fill_color: BLUE, fill_alpha: 0.2 });
  const limits = data.thresholds.map((threshold) => 100 * threshold);
  for (const location of limits) {
    const dashed = { line_color: RED, line_dash: "dashed" };
    plot.add_layout(new Bokeh.Span({ location, dimension: "width", ...dashed }));
  }
  plot.scatter({ ...XY, source: counts, size: field("size"), fill_color: field("fill"), line_color: MUTED });
  plot.line({ ...XY, source: line, line_color: BLUE, line_width: 2 });
  plot.scatter({ ...XY, source: line, size: 4, color: BLUE });

  return {
    shown: Bokeh.Plotting.show(plot, node),
    paint({ median, lower, upper, counts: rows, survey }) {
      line.data = { x: years, y: median, lower, upper };
      counts.data = columns(rows, {
        x: (c) => c.year,
        y: (c) => c.share / 10,
        size: (c) => circleSize(c.tested),
        fill: (c) => (c.survey === survey ? RED : "white"),
      });
      const sizable = rows.filter((c) => c.tested >= 20 || c.survey === survey);
      const top = 1.08 * Math.max(1, ...upper, ...limits, ...sizable.map((c) => c.share / 10));
      y_range.setv({ start: -top / 30, end: top });
      const dates = [...years, ...rows.filter((c) => c.survey === survey).map((c) => c.year)];
      x_range.setv({ start: Math.min(...dates) - 1, end: Math.max(...dates) + 1 });
    },
  };
}

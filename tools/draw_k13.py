"""Draw docs/images/k13.png from a fit of the k13 surveys in IDEEL's compilation.

python tools/draw_k13.py k13.nc
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import haplofield as hf
from haplofield.answers import style
from haplofield.maps.plot import Quantity
from haplofield.maps.result import painter_of

OUTPUT = Path(__file__).parents[1] / "docs/images/k13.png"
LABELS = ["k13 561H", "k13 469Y", "k13 675V", "k13 622I"]
YEAR, REGION, THRESHOLD = 2022, (26, -5.5, 46, 18.5), 0.05
INCHES = 2.4


def main(path: str) -> None:
    fit = hf.load(path)
    maps = hf.map_prevalence(fit, LABELS, years=YEAR, region=REGION, resolution=0.25, change=False)
    scale = style.prevalence_scale([maps[label]["median"] for label in LABELS], [THRESHOLD])
    painter = painter_of(maps)
    with style.styled():
        figure = Figure((len(LABELS) * INCHES + 1.4, 4), layout="compressed")
        axes = figure.subplots(1, len(LABELS), sharey=True)
        for ax, label in zip(axes, LABELS, strict=True):
            median = Quantity("median", "Median prevalence (%)", scale, maps[label]["median"])
            painter.draw(ax, maps[label], median, YEAR, INCHES)
            ax.set_title(label)
        style.color_bar(list(axes), scale, median.title, "right")
        title = f"Four markers of partial resistance to artemisinin in {YEAR}"
        style.heading(figure, title, converged=fit.diagnostics.converged)
        style.footnote(
            figure,
            f"From {len(fit.pools):,} surveys in IDEEL's compilation. Hatched places are far from "
            "the data. Outlines and lakes: Natural Earth.",
        )
    OUTPUT.write_bytes(style.png(figure, 150, palette=True))


if __name__ == "__main__":
    main(sys.argv[1])

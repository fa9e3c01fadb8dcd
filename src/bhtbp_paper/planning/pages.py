"""What each figure is drawn from, and which files it has. The config alone decides both."""

from collections.abc import Mapping
from pathlib import Path

from bhtbp_paper.analysis.specs import Dataset, Listing, PageSpec
from bhtbp_paper.base.files import checksum
from bhtbp_paper.config import looks, plots
from bhtbp_paper.config.entries import Config
from bhtbp_paper.store import layout

TEMPLATES = Path(__file__).parents[1] / "report" / "templates"


def files(config: Config, target: str) -> list[str]:
    """Within `figures_dir`."""
    figure = config.figures[target]
    names = plots.plot(figure.plot).outputs(figure.name, config.variants_of(target))
    if figure.sweeps:
        patterns = {
            layout.POINTS: bool(figure.metrics),
            layout.TRIALS: True,
            layout.TIMINGS: figure.timed,
            layout.DETAILS: has_details(config, target),
        }
        names += [pattern.format(figure.name) for pattern, wanted in patterns.items() if wanted]
    return list(dict.fromkeys(names))


def has_details(config: Config, target: str) -> bool:
    figure = config.figures[target]
    signals = {name for sweep in figure.sweeps for name in sweep.get("signal", figure.signal)}
    return bool(signals & {"image", "pinned"}) or plots.plot(figure.plot).has_details


def spec(config: Config, target: str, makers: Mapping[str, Config] | None = None) -> PageSpec:
    """`makers` are the configs of the results that it uses, where those may be others."""
    figure = config.figures[target]
    if makers is None:
        makers = dict.fromkeys(config.sources_of(target), config)
    solvers = [
        name for other in config.sources_of(target) for name in config.figures[other].solvers
    ]
    is_report = figure.plot == "report.readme"
    return PageSpec(
        target,
        figure.name,
        config.sigma_x,
        config.defaults,
        datasets={
            other: Dataset(made.figures[other].name, made.sigma_x, made.figures[other].signal[0])
            for other, made in makers.items()
        },
        looks=looks.in_one_figure(config, solvers),
        matrices={name: config.solvers[name].matrix[0] for name in solvers},
        contents=[
            Listing(other, own.name, own.plot, own.caption, files(config, other))
            for other, own in config.figures.items()
            if is_report
        ],
        template=_templates_checksum() if is_report else "",
    )


def _templates_checksum() -> str:
    return checksum(b"".join(path.read_bytes() for path in sorted(TEMPLATES.glob("*.md"))))

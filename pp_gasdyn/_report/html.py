"""One HTML page that needs nothing else, and runs and fetches nothing."""

from __future__ import annotations

import base64
import io
import logging
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from numbers import Integral, Real
from typing import Any

import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from pp_gasdyn import plot
from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.keywords import flag
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._base.version import __version__
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn.plot._style import MAP_IN, SERIES_IN
from pp_gasdyn.plot._tables import wide

logger = logging.getLogger(__name__)

_MOST_ROWS = 15
_HOURS = {"time_s": "time_h", "first_s": "first_h", "last_s": "last_h"}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 76rem;
  margin: 0 auto; padding: 1.5rem; }
h1 { font-size: 1.6rem; margin: 0; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; border-bottom: 1px solid #ddd; }
.note { color: #555; margin: .3rem 0; overflow-wrap: anywhere; }
.good, .bad { padding: .5rem .9rem; border-left: 5px solid; }
.good { border-color: #009e73; background: #eaf7f2; }
.bad { border-color: #b2182b; background: #fbe3e4; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(10rem, 1fr)); gap: .8rem; }
dt { color: #555; font-size: .85rem; }
dd { margin: 0; font-size: 1.15rem; font-weight: 600; }
.table { overflow-x: auto; }
table { font-size: .9rem; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; text-align: left; border-bottom: 1px solid #eee; }
.number { text-align: right; white-space: nowrap; }
.pictures { display: grid; gap: 1.2rem 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(30rem, 100%), 1fr)); }
figure { margin: 0; break-inside: avoid; }
figcaption { font-weight: 600; overflow-wrap: anywhere; }
img { width: 100%; }
"""

_Picture = tuple[str, partial[Any]]  # a caption, and a function of the axes


def report(
    nets: Nets,
    result: Result,
    about: dict[str, Any],
    violations: pd.DataFrame,
    binding: pd.DataFrame,
) -> str:
    simulated = about["command"] == "simulate"
    name = str(nets.gas.get("name") or about["inputs"][0])
    title = escape(f"{'Simulation' if simulated else 'Schedule'} of {name}")
    options = [_option(key, value) for key, value in about["options"].items()]
    source = " ".join([", ".join(about["inputs"]), *options])
    cause = result._shed_cause.removesuffix(" (see .binding)")
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_CSS}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        _note(f"pp-gasdyn {__version__}: {source}"),
        _status(result),
        _figures(result, simulated),
        _note(f"Cause of the shed: {cause}") if cause else "",
        "<h2>Violations</h2>",
        _table(violations, "violations.csv", "None."),
    ]
    if not simulated:
        parts += ["<h2>Binding limits</h2>", _table(binding, "binding.csv", "None costs money.")]
    parts += _gallery("Gas", _gas_pictures(nets.gas, simulated))
    if nets.power is not None:
        parts += _gallery("Power", _power_pictures(nets))
    return "\n".join([*parts, "</body>\n</html>\n"])


def _option(keyword: str, value: Any) -> str:
    if value is True:
        return flag(keyword)
    return (
        f"{flag(keyword)} {value:.10g}" if isinstance(value, float) else f"{flag(keyword)} {value}"
    )


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _status(result: Result) -> str:
    if not result.feasible:
        return '<p class="bad"><b>Not feasible.</b> See the violations below.</p>'
    certified = " The schedule is certified optimal for its flow directions." * result.certified
    return f'<p class="good"><b>Feasible.</b> The equations and every limit hold.{certified}</p>'


def _figures(result: Result, simulated: bool) -> str:
    figures = {"Cost": f"{result.cost:,.0f}"}
    if not simulated:
        figures |= {
            "Gas cost": f"{result.gas_cost:,.0f}",
            "Power cost": f"{result.power_cost:,.0f}",
            "Gas shed": f"{result.shed_gas_kg:,.0f} kg",
            "Load shed": f"{result.shed_mwh:,.2f} MWh",
        }
    figures["Linepack short at the end"] = f"{result.linepack_shortfall_kg:,.0f} kg"
    details = [
        f"{result.formulation} on {result.solver}",
        f"{result.iterations:,} iterations in {result.timings['total']:.1f} s",
        f"largest residual {result.max_residual_pa:.2g} Pa",
    ]
    if result.lower_bound is not None and not result.certified:
        details.append(f"lower bound {result.lower_bound:,.0f}")
    items = "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in figures.items())
    return f"<dl>{items}</dl>\n{_note('Solved by ' + ', '.join(details) + '.')}"


def _table(rows: pd.DataFrame, file: str, if_empty: str) -> str:
    if rows.empty:
        return _note(if_empty)
    shown = rows.head(_MOST_ROWS).copy()
    times = list(shown.columns.intersection(list(_HOURS)))
    shown[times] /= S_PER_H
    shown = shown.rename(columns=_HOURS)
    kinds = [' class="number"' * (dtype.kind in "iuf") for dtype in shown.dtypes]

    def line(tag: str, cells: Any) -> str:
        pairs = zip(kinds, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{k}>{escape(_cell(c))}</{tag}>" for k, c in pairs) + "</tr>"

    lines = [line("th", shown.columns), *(line("td", row) for row in shown.itertuples(False))]
    more = _note(f"{file} has all {len(rows):,} rows.") if len(rows) > len(shown) else ""
    return '<div class="table"><table>\n' + "\n".join(lines) + f"\n</table></div>{more}"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    return f"{value:,.0f}" if abs(float(value)) >= 1e3 else f"{value:.4g}"


def _gas_pictures(net: Any, simulated: bool) -> Iterator[_Picture]:
    yield "Supply and demand", partial(plot.balance, net)
    yield "Junction pressures", partial(plot.pressures, net)
    held_kg = wide(net, "pipe", "linepack_kg")
    if held_kg.max().max() > 0:
        yield "Linepack", partial(plot.linepack, net)
        swing_kg = (held_kg.max() - held_kg.min())[held_kg.max() > 0]
        yield "The pipe whose linepack swings most", partial(plot.pipe, net, swing_kg.idxmax())
    lowest_h: Any = wide(net, "junction", "p_bar").min(axis=1).idxmin()
    yield "The net at its lowest pressure", partial(plot.network, net, lowest_h)
    if not simulated:
        yield "Gas prices", partial(plot.prices, net)


def _power_pictures(nets: Nets) -> Iterator[_Picture]:
    yield "Dispatch", partial(plot.dispatch, nets.power, nets.gas)
    yield "Power prices", partial(plot.prices, nets.power)
    loading = wide(nets.power, "line", "loading_percent").max(axis=1)
    fullest_h: Any = loading.fillna(0.0).idxmax()
    yield "The grid at its highest line loading", partial(plot.network, nets.power, fullest_h)


def _gallery(heading: str, pictures: Iterator[_Picture]) -> list[str]:
    figures = []
    for caption, draw in pictures:
        try:
            source = _image(draw, MAP_IN if draw.func is plot.network else SERIES_IN)
            body = f'<img alt="{caption}" src="{source}">'
        except Exception as error:  # no picture is worth the loss of a solved schedule
            logger.warning("The report has no picture of '%s': %s", caption, error)
            body = _note(f"Not drawn: {error}")
        figures.append(f"<figure><figcaption>{caption}</figcaption>{body}</figure>")
    return [f'<h2>{heading}</h2>\n<div class="pictures">', *figures, "</div>"]


def _image(draw: Callable[..., Any], size_in: tuple[float, float]) -> str:
    svg = io.BytesIO()
    # Text stays text, so that the browser finds a font for names in any script.
    with matplotlib.style.context(["default", {"svg.fonttype": "none"}]):
        figure = Figure(size_in, layout="constrained")
        draw(ax=figure.add_subplot())
        figure.savefig(svg, format="svg", dpi=150)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

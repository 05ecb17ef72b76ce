"""From a result to one HTML file, which holds its own scripts and asks nothing of a network."""

import os
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from importlib import resources
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from cvxggm import __version__
from cvxggm.advice import Advice, message
from cvxggm.errors import DataWarning, InputError, held
from cvxggm.inference.laws import critical_value
from cvxggm.inference.multiple import DEFAULT_TEST, error_control
from cvxggm.inference.network import BaseNetwork
from cvxggm.inference.outcome import About
from cvxggm.io.output import StrPath, atomic_output, check_output
from cvxggm.plots.groups import split
from cvxggm.report import content, script
from cvxggm.report.account import SUFFIXES, Account, describe, sentence
from cvxggm.report.references import cited

_SCRIPTS = ("common.js", "network.js", "table.js", "intervals.js", "page.js")
# Each is followed by the rate, which the page's control changes.
_PROCEDURES = {
    "bh": "the Benjamini–Hochberg procedure (Benjamini and Hochberg, 1995) at a false discovery "
    "rate of",
    "by": "the Benjamini–Yekutieli procedure (Benjamini and Yekutieli, 2001) at a false discovery "
    "rate of",
    "holm": "Holm's procedure (Holm, 1979) at a family-wise error rate of",
}


def write(
    result: Any,
    path: StrPath,
    account: Account | None = None,
    *,
    level: float = 0.95,
    test: str = DEFAULT_TEST,
    groups: Any = None,
    **control: Any,
) -> None:
    """Write the report of a result. The arguments are those of `Network.report`."""
    if not isinstance(path, str | os.PathLike) or not str(path).lower().endswith(SUFFIXES):
        raise InputError(f"A report needs a path that ends in .html; got {path!r}.")
    check_output(path)
    critical_value(level)
    account, about = account or Account(), result.about
    if isinstance(result, BaseNetwork):
        own = _of_network(result, level, test, groups, control)
    elif groups is None and test == DEFAULT_TEST and all(x is None for x in control.values()):
        own = _of_parameters(result, level)
    else:
        raise InputError("This parameter is no network, so its report takes only level.")
    own["data"]["level"] = f"{100 * level:g}%"
    text = _methods(about, level, test)
    statements, needed = script.fitting(result)
    html = _template().render(
        **own,
        **_messages(result.notes, account.warnings),
        version=__version__,
        title=account.title or about.title,
        model=about.title,
        preface=account.preface,
        choices=[describe(choice) for choice in account.choices],
        code=statements and "\n".join(["import cvxggm as cg", "", *account.code, *statements]),
        needed=[] if account.code else needed,
        certificates={k: asdict(x.kkt) | {"solver": x.solver} for k, x in about.solved.items()},
        methods=text,
        references=cited(text + own.get("procedure", "")),
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        script="\n".join(map(_asset, _SCRIPTS)),
    )
    with atomic_output(path) as temporary:
        temporary.write_bytes(html.encode(errors="backslashreplace"))


def _methods(about: About, level: float, test: str) -> str:
    """Describe the analysis, up to the selection of edges."""
    local = "P-values came from tests of each pair given the neighbours of one end at a time."
    residual = max(x.kkt.residual for x in about.solved.values())
    return " ".join(
        [
            *about.methods,
            f"Intervals are at the {100 * level:g}% level, with no allowance for selection.",
            *[local] * (test == "local"),
            f"The analysis used cvxggm {__version__}, whose programs are declared in CVXPY "
            f"(Diamond and Boyd, 2016); the largest violation of their optimality conditions was "
            f"{residual:.1e}.",
        ]
    )


def _of_network(
    result: BaseNetwork, level: float, test: str, groups: Any, control: dict[str, Any]
) -> dict[str, Any]:
    rate, procedure = error_control(**control)
    parts = split(result.names, groups)
    data = content.network(result, rate, procedure, level, test, parts)
    with held() as doubts:
        try:
            bridged = groups if sum(part.label != "no group" for part in parts) > 1 else None
            data["centralities"] = content.centralities(result, bridged, level)
        except InputError as error:
            doubts.append(DataWarning(str(error)))
    arguments: dict[str, Any] = {"procedure": procedure} if procedure == "by" else {}
    arguments |= {} if level == 0.95 else {"level": float(level)}
    arguments |= {} if test == DEFAULT_TEST else {"test": test}
    return {
        "data": data,
        "network": True,
        "facts": result.about.facts | result.pairs.facts(test, rate),
        "pairs": f"{result.pairs.count:,}",
        "control": "fwer" if procedure == "holm" else "fdr",
        "arguments": "".join(f", {name}={value!r}" for name, value in arguments.items()),
        "procedure": _PROCEDURES[procedure],
        "doubts": list(dict.fromkeys(map(str, doubts))),
    }


def _of_parameters(result: Any, level: float) -> dict[str, Any]:
    data = content.parameters(result, level)
    return {"data": data, "network": False, "facts": result.about.facts, "arguments": f"{level=}"}


def _messages(notes: Iterable[str], warnings: Iterable[Warning]) -> dict[str, list[str]]:
    """Sort what was said into questions, cautions, and notices of what was left out."""
    said = {message(warning): isinstance(warning, DataWarning) for warning in warnings}
    kinds: dict[str, list[str]] = {"questions": [], "cautions": [], "notices": []}
    for text, on_data in (said | dict.fromkeys(notes, False)).items():
        if isinstance(text, Advice):
            kind = "cautions" if text.remedies else "questions"
        else:
            kind = "notices" if on_data else "cautions"
        kinds[kind].append(sentence(text))
    return kinds


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return environment.from_string(_asset("page.html"))


def _asset(name: str) -> str:
    return (resources.files("cvxggm.report") / "assets" / name).read_text(encoding="utf-8")

"""The flags, by group. Each means what the Python argument of the same name does."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from typing import Any

# The library's classes go by name, so that --help need not import them.
NODEWISE = {
    "refit": "NodewiseRefit",
    "sqrt-lasso": "NodewiseSqrtLasso",
    "lasso": "NodewiseLasso",
    "dantzig": "NodewiseDantzig",
}
METHODS = NODEWISE | {
    "glasso": "GraphicalLasso",
    "weighted-glasso": "WeightedGraphicalLasso",
    "normalized-glasso": "NormalizedGraphicalLasso",
    "mle": "MaximumLikelihood",
}
RULES = {"universal": "Universal", "cv": "CrossValidation", "ebic": "EBIC"}
# The flags that `report` may choose.
CHOICES = (
    *("transpose", "exclude", "clusters", "serial", "missing", "ordinal", "transform"),
    *("min-prevalence", "factors", "se", "categorical"),
)

_LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}
_NAMES: dict[str, Any] = _LIST | {"metavar": "NAME"}
_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}
_SE: dict[str, Any] = {"choices": ("gaussian", "sandwich")}
_LAM = "the penalty: a number, or the rule universal (default), cv or ebic"
_TABLES = ".csv, .tsv (either with .gz), .xlsx, or - for CSV on standard output"
_JOBS = "the number of parallel workers; -1 for all cores"


def gaussian_model(parser: ArgumentParser) -> None:
    """Add the arguments of `infer` and its estimators."""
    add = parser.add_argument_group("model").add_argument
    _method(add, METHODS, "refit")
    add("--lam", type=_penalty, help=_LAM)
    add("--tau", choices=("hat", "tilde"), help="the noise level of sqrt-lasso, lasso and dantzig")
    add("--se", **_SE, help="sandwich errors need no normality")
    _solving(add)


def local_test(parser: ArgumentParser) -> None:
    """Add the choice of test."""
    parser.add_argument_group("test").add_argument(
        "--test",
        choices=("debiased", "local"),
        help="local finds more of a sparse network; its p-values need not agree with the intervals",
    )


def comparison(parser: ArgumentParser) -> None:
    """Add what the samples of `compare` are."""
    add = parser.add_argument_group("samples").add_argument
    add("--by", nargs=1, metavar="COLUMN", help="split one file by this column's values")
    add("--paired", **_SWITCH, help="the samples are the same subjects, row for row")
    add("--ising", **_SWITCH, help="fit networks of two-valued variables")


def choices(parser: ArgumentParser) -> None:
    """Add the way to decline what `report` would choose."""
    parser.add_argument_group(
        "choices", "The data choose the flags that their cautions name. A flag that you give wins."
    ).add_argument(
        "--without",
        **_LIST,
        choices=CHOICES,
        metavar="FLAG",
        help=f"never choose these: {', '.join(CHOICES)}",
    )


def dag_model(parser: ArgumentParser) -> None:
    """Add the arguments of `infer_dag`."""
    add = parser.add_argument_group("model").add_argument
    add(
        "--order",
        **_NAMES,
        help="a known order, causes first; variances may then differ. With / between tiers, as in "
        "a b / c d, the order within each is estimated",
    )
    add(
        "--variances",
        **_LIST,
        metavar="V",
        help="the error variances up to a constant: numbers in the order of the columns, "
        "or NAME=NUMBER for each variable",
    )
    add("--l0-lam", type=float, metavar="LAM", help="each edge of the l0 graph costs its square")
    add("--max-parents", type=int, metavar="K", help="the most parents of a node in the l0 graph")
    add("--search", choices=("auto", "exact", "greedy"), help="auto is exact up to 15 variables")
    add("--se", **_SE, help="sandwich errors allow noise that depends on the parents")
    _method(add, NODEWISE, "sqrt-lasso")
    add("--lam", type=_penalty, help=_LAM)
    _solving(add)


def ising_model(parser: ArgumentParser) -> None:
    """Add the arguments of `infer_ising`."""
    add = parser.add_argument_group("model").add_argument
    add("--lam", type=_penalty, help=_LAM)
    _solving(add)


def edges(parser: ArgumentParser) -> None:
    """Add the arguments of `summary`."""
    add = parser.add_argument_group("which edges").add_argument
    add("--fdr", type=float, metavar="Q", help="the false discovery rate (default 0.05)")
    add("--fwer", type=float, metavar="ALPHA", help="control the family-wise error rate instead")
    add(
        "--procedure",
        choices=("bh", "by", "holm"),
        help="for --fdr, Benjamini-Hochberg (default) or Benjamini-Yekutieli; for --fwer, Holm",
    )
    add("--level", type=float, help="the coverage of each interval (default 0.95)")
    add("--top", type=int, metavar="K", help="how many edges the summary lists (default 10)")


def outputs(parser: ArgumentParser, *, page: bool) -> None:
    """Add the files to write."""
    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        metavar="FILE",
        help="write the report: .html"
        if page
        else f"write the significant edges: .graphml, {_TABLES}; or a report: .html",
    )
    if page:
        parser.set_defaults(all_pairs=False)
    else:
        add(
            "--all-pairs",
            action="store_true",
            help="write every pair to --out, with p-values adjusted by Benjamini-Hochberg",
        )
    add("--plot", metavar="FILE", help="draw the network: .png, .pdf, .svg, .eps, .jpg or .tiff")
    add(
        "--labels",
        action=BooleanOptionalAction,
        help="name all nodes of --plot, or none; by default, those that fit",
    )
    add("--around", **_NAMES, help="draw only these nodes and their neighbours")
    add("--dpi", type=float, help="the dots per inch of a figure (default 150)")
    add(
        "--groups",
        metavar="FILE",
        help="group the nodes of a report, --plot and --centrality; two columns: name, group",
    )
    add(
        "--centrality",
        **_LIST,
        metavar="FILE",
        help="write each node's centralities: a table as for --out, or a figure as for --plot",
    )
    add("--versus", metavar="NAME", help="test each node's centralities against this one's")


def sample(parser: ArgumentParser, *, gaussian: bool, latent: bool, many: bool) -> None:
    """Add the arguments of `Sample.from_data` and `Sample.from_covariance`."""
    add = parser.add_argument_group("data").add_argument
    add(
        "--missing",
        choices=("error", "drop", *("fiml", "pairwise") * latent),
        help="drop leaves out incomplete rows"
        + "; fiml and pairwise use every observed value" * latent,
    )
    add("--serial", **_SWITCH, help="the rows are in time order")
    add(
        "--clusters",
        nargs=1,
        metavar="NAME",
        help="rows that share this column's value are dependent",
    )
    if not gaussian:
        return
    add(
        "--transform",
        choices=("normal_scores", *("clr",) * latent),
        help="normal_scores for skewed data" + "; clr for counts and proportions" * latent,
    )
    add("--covariates", **_NAMES, help="columns to adjust for; text columns are categories")
    add("--categorical", **_NAMES, help="covariates whose numbers are only labels")
    add(
        "--min-prevalence",
        type=float,
        metavar="SHARE",
        help="leave out variables that are non-zero in less than this share of rows",
    )
    if latent:
        add(
            "--ordinal",
            nargs="*",
            action="extend",
            metavar="NAME",
            help="answers on a scale: these columns, or all with at most 11 values",
        )
        add("--factors", type=_factors, metavar="K", help="remove K hidden factors, or auto")
    add(
        "--covariance",
        type=int,
        nargs="+" if many else 1,
        metavar="N",
        help="the input is a covariance or correlation matrix of N observations"
        + many * "; give a number for each file if they differ in size",
    )


def reading(parser: ArgumentParser) -> None:
    """Add the arguments of `read_table`."""
    add = parser.add_argument_group(
        "reading",
        "The format and the layout are detected; an error names the flag that it needs.\n"
        "Lists of names are written a b c, or a,b,c.",
    ).add_argument
    add("--transpose", **_SWITCH, help="the file has one variable in each row")
    add("--columns", **_NAMES, help="use only these variables")
    add("--exclude", **_NAMES, help="leave out these variables")
    add("--keep", **_NAMES, help="use these columns even if they look like identifiers")
    add("--binary", **_SWITCH, help="code two-valued text as 0 and 1, in alphabetical order")
    add(
        "--levels",
        nargs="+",
        action="append",
        metavar="WORD",
        help="code these answers as 1, 2, ..., from the lowest; repeat the flag for each scale",
    )
    add("--sheet", help="a sheet, zipped file, R object or h5ad layer, by name or number from 1")
    add("--header", action=BooleanOptionalAction, help="whether the first row holds names")
    add(
        "--row-labels",
        nargs="?",
        const=True,
        metavar="NAME",
        help="the first column, or the named one, labels the rows",
    )
    add(
        "--no-row-labels",
        dest="row_labels",
        action="store_const",
        const=False,
        help="no column does",
    )
    add("--skip-lines", **_LIST, metavar="N", help="lines to ignore, numbered from 1")
    add("--skip-columns", **_LIST, metavar="N", help="the file's columns to ignore, from 1")
    add("--na-values", **_LIST, metavar="WORD", help="further codes that mean missing")
    add("--sep", help="the separator: one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the encoding of a text file, such as cp1250")


def study(parser: ArgumentParser) -> None:
    """Add the arguments of `theory.paper_tables`."""
    add = parser.add_argument
    add("--tables", **_LIST, metavar="N", help="which of tables 1 to 4 (default all)")
    add("--replications", type=int, metavar="R", help="samples for each table (default 100)")
    add("--seed", type=int, help="seeds the samples (default 0)")
    add("--n-jobs", type=int, metavar="N", help=_JOBS)
    add("--model2", metavar="FILE", help="a precision matrix, without header, to use as Model 2")
    add("--out", metavar="FILE", help=f"write the figures: {_TABLES}")


def _method(add: Any, methods: dict[str, str], default: str) -> None:
    described = f"the estimator: {', '.join(methods)} (default {default})"
    add("--method", choices=methods, default=default, metavar="METHOD", help=described)


def _solving(add: Any) -> None:
    add("--solver", help="auto (default), native, or a cvxpy solver such as scs or clarabel")
    add("--n-jobs", type=int, metavar="N", help=_JOBS)


def _factors(word: str) -> str | int:
    if word != "auto" and not word.isdecimal():
        raise ArgumentTypeError(f"{word!r} is neither a whole number nor auto")
    return word if word == "auto" else int(word)


def _penalty(word: str) -> str | float:
    try:
        penalty: str | float = word.lower() if word.lower() in RULES else float(word)
        if isinstance(penalty, str) or 0 <= penalty < float("inf"):
            return penalty
    except ValueError:
        pass
    raise ArgumentTypeError(f"{word!r} is not a number from 0 up, nor one of {', '.join(RULES)}")

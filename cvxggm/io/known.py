"""Layouts that well-known programs write: Qualtrics, featureCounts, GCT, GEO and QIIME."""

import re
from collections.abc import Container
from dataclasses import dataclass, field

from cvxggm.advice import Advice
from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.io.cells import tidy
from cvxggm.io.messages import listing, log, option, places
from cvxggm.io.rows import Row

_TABBED = re.compile(r'^(!series_matrix_table_begin|#OTU ID\t|"?Geneid"?\t|#1\.[23]\t*$)', re.M)
_SURVEY = re.compile(
    r"(start|end|recorded)date|status|ipaddress|progress|durationinseconds|finished|responseid"
    r"|recipient(lastname|firstname|email)|external(data)?reference|location(latitude|longitude)"
    r"|distributionchannel|userlanguage|q(recaptcha|relevantid|ballotbox|totalduration).*"
    r"|.+(firstclick|lastclick|pagesubmit|clickcount)"
)
_CHROMOSOME = re.compile(r"chr(om(osome)?(name)?)?|seqnames?")
_POSITION = re.compile(r"(chrom|gene|tx)?(start|end|stop)(position)?|pos(ition)?|strand|width")
_LENGTH = re.compile(r"(gene|transcript|exon|eff|effective)?length|gc(content|percent)")


@dataclass
class Known:
    """A file's rows less its program's preamble, and what that program is known to write."""

    rows: list[Row]
    header: bool | None = None
    has_labels: bool = False
    annotations: list[str] = field(default_factory=list)  # columns that hold no measurements


def prepare(text: str) -> tuple[str, str | None]:
    """Blank the free text of a GEO series matrix, and return the separator if it is known."""
    if text.lstrip().startswith(("!Series_", '"!Series_')):
        return re.sub(r'^"?!(?!series_matrix_table).*', "", text, flags=re.M), None
    return text, "\t" if _TABBED.search(text, 0, 2**20) else None


def recognise(rows: list[Row], transpose: bool, named: Container[str]) -> Known:
    """Return the table proper. `named` holds the variables that the user's options mention."""
    filled = [row for row in rows if not row.blank]
    starts = [row.first for row in filled[:200]]
    if "!series_matrix_table_begin" in starts:
        kind, known = "GEO series matrix", _geo(filled)
    elif len(starts) > 2 and starts[0] in ("#1.2", "#1.3"):
        kind, known = "GCT file", _gct(filled, named if transpose else ())
    elif "#OTU ID" in starts[:2]:
        kind, known = "QIIME table", Known(filled[starts.index("#OTU ID") :], True, True)
    else:
        return _qualtrics(rows, filled[:12])
    log.info("Layout: %s", kind)
    if not transpose:
        advice = Advice(
            f"A {kind} has one sample in each column",
            f", and these were read as the variables; for a network of its rows, pass "
            f"{option('transpose', True)}",
            {"transpose": True},
        )
        warn(advice, DataWarning)
    return known


def annotations(names: list[str], transpose: bool) -> list[str]:
    """Return the columns that record how a survey was taken, or where a gene lies."""
    plain = [re.sub(r"[\W_]", "", name).casefold() for name in names]
    patterns = [_LENGTH] if transpose else []
    timed = {"startdate", "durationinseconds"} & set(plain)
    if "Duration (in seconds)" in names or ("responseid" in plain and timed):
        patterns = [_SURVEY]
    elif any(map(_CHROMOSOME.fullmatch, plain)) and any(map(_POSITION.fullmatch, plain)):
        patterns = [_CHROMOSOME, _POSITION, _LENGTH]
    pairs = zip(names, plain, strict=True)
    return [name for name, word in pairs if any(each.fullmatch(word) for each in patterns)]


def _geo(rows: list[Row]) -> Known:
    table = [row for row in rows if not row.text.startswith("!")]
    if not rows[-1].text.startswith("!series_matrix_table_end"):
        raise InputError("this GEO series matrix is cut short; download it again")
    if len(table) < 2:
        raise InputError(
            "this GEO series matrix describes its samples but holds no measurements; "
            "read the series' supplementary file of counts"
        )
    return Known(table, True, True)


def _gct(rows: list[Row], named: Container[str]) -> Known:
    """Line 2 counts the rows, the samples, and from version 1.3 the annotations of each."""
    _, sizes, header, *body = rows
    counts = sizes.text.split()
    if len(counts) not in (2, 4) or not all(re.fullmatch("[0-9]{1,9}", x) for x in counts):
        raise InputError(f"line {sizes.line} of a GCT file must give the table's size; mend it")
    genes, samples, of_genes, of_samples = [*map(int, counts), 1, 0][:4]
    names = [tidy(cell) for cell in header.text.rstrip().split("\t")]
    if len(names) != 1 + of_genes + samples:
        raise InputError(
            f"line {sizes.line} declares {samples} samples, and the header has "
            f"{len(names) - 1 - of_genes}; mend the line"
        )
    if len(body) != of_samples + genes:
        warn(
            f"Line {sizes.line} declares {genes} rows, and {len(body) - of_samples} were read; "
            f"check that the file is whole",
            DataWarning,
        )
    about = body[:of_samples]
    if unused := [row for row in about if tidy(row.cell(0)) not in named]:
        warn(
            f"Left out, as annotations of the samples: {listing(row.cell(0) for row in unused)}",
            DataWarning,
        )
    used = [row for row in about if tidy(row.cell(0)) in named]
    return Known([header, *body[of_samples:], *used], True, True, names[1 : 1 + of_genes])


def _qualtrics(rows: list[Row], start: list[Row]) -> Known:
    """Under the names stand each question's wording and, in text files, its import code."""
    widest = max((row.reach for row in start), default=0)
    start = [row for row in start if 2 * row.reach > widest][:3]  # past any title
    coded = [i for i, row in enumerate(start) if i and '{"ImportId":' in row.text]
    worded = len(start) > 1 and "ResponseId" in start[0].text and "Response ID" in start[1].text
    extra = start[1 : 1 + max(coded, default=worded)]
    if not extra:
        return Known(rows)
    lines = [row.line for row in extra]
    warn(f"Left out as further headers of a Qualtrics export: {places('line', lines)}", DataWarning)
    return Known([row for row in rows if row.line not in lines], header=True)

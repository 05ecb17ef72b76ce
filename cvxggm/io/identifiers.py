"""Numbers that name or date a row instead of measuring it."""

import re

import numpy as np

# "ID", "subject_id" and "PatientID", but not "lipid" or the gene "BID".
_ID = re.compile(r"(?i:(.*[ _.-])?id|id[ _.-].*|identifier)|.*[a-z](ID|Id)")
_LABEL = re.compile(
    r"|#|x|\.\.\.1|unnamed: ?0(\.\d)?|n[or]\.?|index|idx|key|code|name|label|entrez.*"
    r"|(row|obs|observation|case|record|sample|subject|subj|participant|patient|respondent"
    r"|student|person|gene|probe|feature|variable)[ _.-]?(id|no\.?|nr|num|number|names?|#)?",
    re.IGNORECASE,
)
# Those who are measured, perhaps many times. Alone, "patient" may also be a yes/no variable.
_UNIT = (
    r"su?bj(ect|ekt)?|sub|participant[e]?|partic|ppt?|pa[tcz]ient[e]?|respond[ea]nt|resp|person[an]?"
    r"|student|individual|proband|vpn?|teilnehmer|versuchsperson|sujet|sujeto|soggetto"
    r"|proefpersoon|deelnemer|animal|mouse|rat|被试|被験者"
)
_GROUP = r"user|case|child|family|fam|household|hh|dyad|couple|cluster|school|class|record|sample"
_NUMBER = r"[ _.-]?(id|n[or°º]\.?|num|number|nummer|numero|code|#)"
_NUMBERED = re.compile(
    rf"({_UNIT}|{_GROUP}){_NUMBER}|(n[or°º]|num|numero)[ _.-]({_UNIT})|usubjid|seqn|编号", re.I
)
_PERHAPS_NUMBERED = re.compile(rf"{_UNIT}|[psue]id", re.IGNORECASE)
_VARIABLES = re.compile(
    r"(gene|probe(set)?|feature|variable|transcript|protein|metabolite|otu|asv|taxon)"
    r"[ _.-]?(id|names?|symbol)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"(.*[ _.-])?(date|datetime|timestamp)([ _.-].*)?", re.IGNORECASE)
_RUN = 6  # fewer values than this can count up by chance


def is_label_name(name: str) -> bool:
    """Tell whether a name is one that people give to a column of row labels."""
    return name.casefold() != "x" and any(x.fullmatch(name) for x in (_ID, _LABEL, _NUMBERED))


def names_variables(name: str) -> bool:
    """Tell whether a column of this name lists what was measured, and not who."""
    return bool(_VARIABLES.fullmatch(name))


def is_identifier(name: str, values: np.ndarray) -> bool:
    """Tell whether a column of numbers identifies or dates its rows."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return False
    if _DATE.fullmatch(name) and values.min() > 10_000:  # a spreadsheet's days, or Unix time
        return True
    if (values % 1).any():
        return False
    if _ID.fullmatch(name) or _NUMBERED.fullmatch(name) or _are_dates(values):
        return True
    if _PERHAPS_NUMBERED.fullmatch(name) and _are_subjects(values):
        return True
    if (values[1:] == values[:-1] + 1).all() and abs(values[0]) < 2**53:
        return len(values) >= _RUN or is_label_name(name)
    return bool(name) and is_label_name(name) and len(np.unique(values)) == len(values)


def suspects(names: list[str], values: np.ndarray) -> np.ndarray:
    """Mark the columns that are worth a call of `is_identifier`: a quick, generous screen."""
    start = values[:_RUN]
    with np.errstate(invalid="ignore", over="ignore"):
        by_value = (np.diff(start, axis=0) == 1).all(axis=0) | (start > 19e6).all(axis=0)
    patterns = _ID, _LABEL, _NUMBERED, _PERHAPS_NUMBERED, _DATE
    by_name = [any(pattern.fullmatch(name) for pattern in patterns) for name in names]
    return by_value | np.array(by_name, dtype=bool)


def _are_subjects(values: np.ndarray) -> bool:
    """Tell whether three or more numbers each have one stretch of rows, or come round in turn."""
    counts = np.unique(values, return_counts=True)[1]
    stretches = 1 + np.count_nonzero(values[1:] != values[:-1])
    # In a table sorted by occasion, the numbers fall only where the next occasion begins.
    rounds = 1 + np.count_nonzero(values[1:] <= values[:-1])
    balanced = len(counts) >= 8 and counts.min() == counts.max() > 1
    return len(counts) > 2 and (stretches == len(counts) or rounds == counts.max() or balanced)


def _are_dates(values: np.ndarray) -> bool:
    """Tell whether every value reads as yyyymmdd."""
    year, month, day = values // 10_000, values // 100 % 100, values % 100
    valid = (abs(year - 2000) < 100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return len(values) >= _RUN and bool(valid.all())

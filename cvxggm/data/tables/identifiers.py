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
_DATE = re.compile(r"(.*[ _.-])?(date|datetime|timestamp)([ _.-].*)?", re.IGNORECASE)
_RUN = 6  # fewer values than this can count up by chance


def is_label_name(name: str) -> bool:
    """Tell whether a name is one that people give to a column of row labels."""
    return name.casefold() != "x" and bool(_ID.fullmatch(name) or _LABEL.fullmatch(name))


def is_identifier(name: str, values: np.ndarray) -> bool:
    """Tell whether a column of numbers identifies or dates its rows."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return False
    if _DATE.fullmatch(name) and values.min() > 10_000:  # a spreadsheet's days, or Unix time
        return True
    if (values % 1).any():
        return False
    if _ID.fullmatch(name) or _are_dates(values):
        return True
    if (np.diff(values) == 1).all():
        return len(values) >= _RUN or is_label_name(name)
    return bool(name) and is_label_name(name) and len(np.unique(values)) == len(values)


def suspects(names: list[str], values: np.ndarray) -> np.ndarray:
    """Mark the columns that are worth a call of `is_identifier`: a quick, generous screen."""
    start = values[:_RUN]
    with np.errstate(invalid="ignore"):
        by_value = (np.diff(start, axis=0) == 1).all(axis=0) | (start > 19e6).all(axis=0)
    by_name = [is_label_name(name) or bool(_DATE.fullmatch(name)) for name in names]
    return by_value | np.array(by_name, dtype=bool)


def _are_dates(values: np.ndarray) -> bool:
    """Tell whether every value reads as yyyymmdd."""
    year, month, day = values // 10_000, values // 100 % 100, values % 100
    valid = (abs(year - 2000) < 100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return len(values) >= _RUN and bool(valid.all())

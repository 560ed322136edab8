"""The ways in which spreadsheets write a number, as regular expressions for Arrow."""

_SPACE = "[ \u00a0\u2007\u2009\u202f]"
MONEY = r"(?:(?:US|R)?\$|[€£¥₹]|EUR|USD|GBP|CHF|kr\.?|zł|Kč)"
_MINUS = r"[\-−–]"
# How the accounting format shows zero. A dash alone may as well stand for a missing value.
NIL = rf"(?:{MONEY}{_SPACE}*[\-−–—]|[\-−–—]{_SPACE}*{MONEY})"
INFINITY = r"(?i)^[+\-−]?(inf|infinity|∞)$"


def _patterns(mark: str, group: str) -> tuple[str, str]:
    """Bare numbers, and those of accountants, with this decimal mark and thousands separator."""
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{sep}\d{{3}})+" for sep in (group, _SPACE, "['’]", "_"))
    lakhs = rf"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}" if group == "," else ""
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+\-−]?\d{{1,6}})?"
    whole = rf"(?:\d+|{grouped}{lakhs})"
    digits = rf"(?:{plain}|{whole}(?:{mark}\d*|{mark}{_MINUS})?)"  # 1.250,- has no cents.
    before, after = f"{MONEY}{_SPACE}*", f"{_SPACE}*{MONEY}"
    amount = rf"(?:{digits}(?:{_SPACE}?%|{after})?|{before}{digits})"
    negative = rf"(?:\({_SPACE}*{digits}{_SPACE}*\)|{whole}(?:{mark}\d+)?{_MINUS})"
    forms = (
        rf"(?:\+|{_MINUS})?{amount}|{_MINUS}{_SPACE}+(?:{before}{digits}|{digits}{after})",
        rf"\({amount}\)|\({digits}\){_SPACE}?%|{whole}{mark}\d+{_MINUS}",
        rf"{before}(?:{_MINUS}{_SPACE}*{digits}|{negative})|{negative}{after}|{NIL}",
    )
    return rf"^(?:\+|{_MINUS})?{digits}(?:{_SPACE}?%)?$", f"^(?:{'|'.join(forms)})$"


_PATTERNS = {".": _patterns(r"\.", ","), ",": _patterns(",", r"\.")}
BARE = {mark: pair[0] for mark, pair in _PATTERNS.items()}
ADORNED = {mark: pair[1] for mark, pair in _PATTERNS.items()}
PLAIN_UNDER_COMMA = r"^[+\-]?(?:\d+(?:[eE][+\-]?\d{1,6})?|[1-9]\d{0,2}\.\d{3})$"

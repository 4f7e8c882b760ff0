"""Units and currencies, as headers state them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import isclose

Dimension = tuple[tuple[str, int], ...]
"""Base units, sorted, with their exponents."""

_ENERGY = {"MW": 1, "h": 1}
_SYMBOLS: dict[str, tuple[float, dict[str, int]]] = {
    **{f"{prefix}w": (size, {"MW": 1}) for prefix, size in (("", 1e-6), ("k", 1e-3), ("m", 1), ("g", 1e3))},
    **{f"{p}wh": (size, _ENERGY) for p, size in (("", 1e-6), ("k", 1e-3), ("m", 1), ("g", 1e3), ("t", 1e6))},
    "mj": (1 / 3600, _ENERGY), "gj": (1 / 3.6, _ENERGY), "tj": (1000 / 3.6, _ENERGY),
    "mmbtu": (0.29307107, _ENERGY), "therm": (0.029307107, _ENERGY),
    **dict.fromkeys(("h", "hr", "hour", "hours"), (1, {"h": 1})),
    **dict.fromkeys(("min", "minute", "minutes"), (1 / 60, {"h": 1})),
    **dict.fromkeys(("d", "day", "days"), (24, {"h": 1})),
    **dict.fromkeys(("t", "tonne", "ton"), (1, {"t": 1})),
    "week": (168, {"h": 1}), "s": (1 / 3600, {"h": 1}), "kg": (1e-3, {"t": 1}), "g": (1e-6, {"t": 1}),
    "%": (0.01, {}), "percent": (0.01, {}), "pct": (0.01, {}), "pu": (1, {}), "share": (1, {}),
    "deg": (1, {"deg": 1}), "°": (1, {"deg": 1}), "rad": (57.29577951308232, {"deg": 1}),
    # These convert to nothing else. They are known so that a column which holds them is refused.
    **{name: (1, {name: 1}) for name in
       ("start", "m", "m2", "m3", "°c", "°f", "kv", "kva", "mva", "mvar", "hz", "ohm", "ω", "bbl", "year")},
}  # fmt: skip
_CYRILLIC = str.maketrans("кМГВч", "kMGWh", "т")
_CURRENCIES = {
    "€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK", "¥": "JPY CNY",
    "$": "USD CAD AUD NZD", "us$": "USD", "a$": "AUD", "c$": "CAD", "r$": "BRL", "kr": "DKK NOK SEK ISK",
    "₹": "INR",
    **{code.lower(): code for code in ("EUR", "USD", "GBP", "DKK", "NOK", "SEK", "CHF", "PLN", "CZK", "HUF",
                                       "RON", "BGN", "CAD", "AUD", "NZD", "JPY", "CNY", "INR", "BRL")},
}  # fmt: skip
_HUNDREDTHS = {"ct": "", "c": "", "¢": "", "cent": "", "cents": "", "p": "£", "øre": "kr", "öre": "kr"}
_IN_WORDS = {
    r"(?:(?-i:GBp)|gbx|(?:gbp? ?)?pence)": "ctGBP",
    r"(?:us[ -]?(?:cents?|¢|c))": "ctUSD",
    r"(eur|euro|€|usd|\$)[ -]?(?:cents?|ct|c)": r"ct\1",
    r"(?:us|u\.s\.) dollars?": "USD",
    r"dollars?(?=/| per )": "$",
    r"(?:million|mm) btus?|dth": "MMBtu",
    r"metric ton(?:ne)?s?|(?<=/)mt": "t",
    r"(?<=/)th|therms": "therm",
    r"(?:(k)ilo|(m)ega|(g)iga|(t)era)watts?[ -]?(?:hours?|stunden?|timer|timmar|heures?)": r"\1\2\3\4Wh",
    r"(?:(k)ilo|(m)ega|(g)iga)watts?": r"\1\2\3W",
}
"""Other ways to write a unit."""
_MULTIPLES = {"k": 1e3, "t": 1e3, "m": 1e6, "c": 0.01, "ct": 0.01}
_UNMISTAKABLE = re.compile(r"[kmg]wh?(e|el|th|p)?|twh|[gt]j|mmbtu|%|percent|pct|pu|mvar?|°c|m/s")
"""Symbols that count outside brackets too, where `W` or `h` could be anything."""
_NAME = re.compile(r"[Kk][Rr]|[KTMC]?[Rr]on|[KTMC][a-z]{3}")
"""Words that only look like a currency."""
_WORD = re.compile(r"(?:[^\W_]|[€$£¥₹¢%°/])+")
_PER = re.compile(r"[\s_]+(?:per|pro|par)[\s_]+|\s*/\s*", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_THOUSANDS = re.compile(r"1[,. ]?000\b|'000|10\^|10³|thousand|million|\btsd|\bmio", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """`size` times the base units MW, h, t and one of `currency`."""

    text: str
    size: float
    dimension: Dimension
    currency: str = ""

    def factor(self, *accepted: str) -> float | None:
        """What turns a value into the first of these units that measures the same thing."""
        units = (parse_unit(text) for text in accepted)
        return next((self.size / u.size for u in units if u and u.dimension == self.dimension), None)

    def agrees_with(self, other: "Unit") -> bool:
        """Whether both are one unit, however they are spelt."""
        is_one_currency = not (self.currency and other.currency) or same_currency(
            self.currency, other.currency
        )
        return self.dimension == other.dimension and isclose(self.size, other.size) and is_one_currency


def same_currency(one: str, other: str) -> bool:
    """Whether two spellings can mean one currency, as `€` and `EUR` do, or `kr` and `DKK`."""
    first, second = (set(_CURRENCIES.get(text.casefold(), text.upper()).split()) for text in (one, other))
    return bool(first & second)


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    """The unit that is all of `text`, such as `GWh`, `ct/kWh` or `MWh per 15 min`."""
    above, *below = _plain(text).split("/")
    money = _money(above, is_rate=bool(below))
    size, currency = money or (1.0, "")
    exponents = {"money": 1} if money else {}
    for sign, part in [(1, above)] * (not money) + [(-1, part) for part in below]:
        found = re.fullmatch(r"([1-9]\d*)? ?(.+?)(?:[ _-]?(?:th|el|e|p|co2e?|co₂))??", part.casefold())
        symbol = part.casefold() if part.casefold() in _SYMBOLS else found[2] if found else ""
        if not found or symbol not in _SYMBOLS or (found[1] and sign > 0):
            return None
        scale, bases = _SYMBOLS[symbol]
        size *= (scale * int(found[1] or 1)) ** sign
        for base, exponent in bases.items():
            exponents[base] = exponents.get(base, 0) + sign * exponent
    return Unit(text.strip(), size, tuple(sorted(item for item in exponents.items() if item[1])), currency)


def split_unit(header: str) -> tuple[str, Unit | None]:
    """A header without its unit, and the unit. One in brackets comes before one among the words."""
    for found in _BRACKETS.finditer(header):
        text = _in_symbols(found[1])
        rest, unit = ("", whole) if (whole := parse_unit(found[1])) else _among_words(text)
        is_multiple = _THOUSANDS.search(text) and any(units_in(re.sub(r"\d", "", text)))
        is_other_money = (
            unit and unit.text[0] == "¤" and not re.search("(?i)^$|price|pr(e?is|ix)|[ck]ost", rest)
        )
        if is_multiple or is_other_money or (unit is None and re.search(r"(?<![\d ])(kW|GW|MWh)", text)):
            unit = _unknown(found[1])
        if unit and not re.fullmatch(r"[A-VX-Z]", found[1]):  # `Load (S)` is the south's, not in seconds
            return " ".join((header[: found.start()] + " " + header[found.end() :]).split()), unit
    return _among_words(header)


def units_in(text: str) -> Iterator[Unit]:
    """Each unit that a line of prose mentions."""
    rest, unit = _among_words(text[:1000])
    while unit:
        yield unit
        rest, unit = _among_words(rest)


def _unknown(text: str) -> Unit:
    return Unit(text, 1.0, ((text, 1),))


def _in_symbols(text: str) -> str:
    for words, symbol in _IN_WORDS.items():
        text = re.sub(rf"(?<![^\W_])(?:{words})(?![^\W_])", symbol, text, flags=re.IGNORECASE)
    return text


def _plain(text: str) -> str:
    text = _in_symbols(re.sub(_PER, "/", text.strip()))
    if "Вт" in text:
        text = text.translate(_CYRILLIC)
    for pattern, plain in (
        (r"^p\.u\.?$|^per[ /]unit$", "pu"),
        (r"/(quarter[ -]?(hour)?|qh)$", "/15min"),
        (r"/(half[ -]?hour|hh)$", "/30min"),
        (r"(?<=wh)/(period|interval|step|mtu)$", ""),
        (r"watts?", "w"),
        (r"(?<=w)(?:[ ·*.-]h|[ -]?hours?)\b", "h"),
    ):
        text = re.sub(pattern, plain, text, flags=re.IGNORECASE)
    return text.replace("²", "2").replace("³", "3")


def _money(text: str, *, is_rate: bool) -> tuple[float, str] | None:
    """The size and the currency of an amount of money."""
    name = text.casefold()
    if name == "¤":  # any currency
        return 1.0, ""
    if name in _CURRENCIES:
        return 1.0, text.upper() if len(text) == 3 else text
    for prefix, size in _MULTIPLES.items():
        if name.startswith(prefix) and (rest := name.removeprefix(prefix).strip()) in _CURRENCIES:
            return size, rest.upper() if len(rest) == 3 else rest
    if is_rate and name in _HUNDREDTHS:
        return 0.01, _HUNDREDTHS[name]
    return (1.0, text) if is_rate and re.fullmatch("[A-Z]{3}", text) and name not in _SYMBOLS else None


def _among_words(text: str) -> tuple[str, Unit | None]:
    """Finds the unit in `Load in GW`, `load_kw`, `ConsumptionMWh`, `SpotPriceEUR` and `price_eur_mwh`."""
    joined = r"(?<=[a-z]{2})(?=(?:[kMGT]Wh?|[A-Z]{3})(?![a-zA-Z]))|(?i:(?<=[a-z]{3})(?=[kmg]wh(?![a-z])))"
    spaced = _in_symbols(re.sub(joined, " ", text))
    if (
        (head := re.match(r"[^/]*?(\w+)/", spaced))
        and not parse_unit(head[1])
        and not _money(head[1], is_rate=True)
    ):
        spaced = spaced.replace("/", " ", 1)  # as in `Load/GW`
    words = list(_WORD.finditer(spaced))
    for first, word in enumerate(words):
        lead = _plain(word[0]).casefold()
        above = lead.split("/")[0]
        is_money = _money(above, is_rate="/" in lead) or re.match("[A-Z]{3}/.Wh?$", word[0])
        is_size = first > 1 and re.fullmatch(r"\d{1,3}", words[first - 1][0])  # as in `Park 400 MW`
        is_name = _NAME.fullmatch(word[0]) or (word[0] == "KW" and first == 0 and len(words) > 1)  # Kraftwerk
        if is_size or is_name or not (is_money or _UNMISTAKABLE.fullmatch(above) or lead == "m/s"):
            continue
        for last in reversed(words[first : first + 4]):
            phrase = spaced[word.start() : last.end()]
            unit = parse_unit(phrase) or (parse_unit(re.sub("[ _]", "/", phrase)) if is_money else None)
            if unit and not is_money and first and words[first - 1][0].lower() == "per":
                return spaced[: words[first - 1].start()].strip(" _"), parse_unit(f"¤/{phrase}")
            if unit and is_money and _PER.match(spaced, last.end()):  # a price for something unknown
                return spaced[: word.start()].strip(" _,:-"), _unknown(spaced[word.start() :])
            is_price = is_money and "/" in lead and not re.match("[A-Z]/", word[0])
            if unit or (last is word and (is_price or re.search(r"wh?/|/.wh?$", lead))):
                before = re.sub(r"(?:^|[\s_])(?:in|en)[\s_]$", "", spaced[: word.start()])
                rest = " ".join(f"{before} {spaced[last.end() :]}".split())
                return rest.strip(" _,:-"), unit or _unknown(phrase)
    return text, None

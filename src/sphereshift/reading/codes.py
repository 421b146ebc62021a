"""Codes for missing data: blanking the declared ones, and noticing those that are not."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note
from sphereshift.reading.messages import about, counted
from sphereshift.reading.units import same_units
from sphereshift.settings import ReadSettings

# No quantity in a climate file is this large. NetCDF leaves 9.97e36 where nothing is written.
HUGE, _UNWRITTEN = 1e30, 9.9e36
_ENOUGH_TO_JUDGE = 20
_JUDGED_AT_ONCE, _SAMPLE = 2**18, 2**14
# Flags outside a valid range take a few values. More than this shows that the range is out of date.
_MOST_FLAGS = 8
_NINES = (99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999)
_EITHER_SIGN = (*_NINES, 99999.9, 999999, 9999999, 888, 888.8, 8888, 7777, 6999, 9998, 32767, 32766)
_USUAL_CODES = np.array(
    [*_EITHER_SIGN, *np.negative(_EITHER_SIGN), -9, -9.9, -9.99, -9.999, -88.8, -32768, 65535]
)


def _equal(values: np.ndarray, code: float) -> np.ndarray:
    """Where `values` are `code`, also if that was once rounded to single precision."""
    with np.errstate(over="ignore"):
        hits: np.ndarray = values == values.dtype.type(code)
        return hits if values.dtype == np.float32 else hits | (values == np.float32(code))


def _spelled(code: float | np.floating) -> str:
    """The shortest spelling that `_equal` matches."""
    with np.errstate(over="ignore"):
        single = np.float32(code)
    return str(single if float(single) == float(code) else code).removesuffix(".0")


def _extremes(values: np.ndarray) -> tuple[float, float]:
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def overlooked_codes(variable: xr.Variable) -> list[float]:
    """Fill values that xarray leaves: those given as text, in capitals or in a wider type."""
    codes = []
    for key, value in (*variable.attrs.items(), *variable.encoding.items()):
        if str(key).lower() in ("_fillvalue", "missing_value", "fmissing_value", "missing_values"):
            applied = key in variable.encoding and (
                np.asarray(value).dtype == variable.encoding.get("dtype", np.asarray(value).dtype)
            )
            with suppress(TypeError, ValueError):
                codes += [] if applied else [float(code) for code in np.ravel(value)]
    return [code for code in codes if np.isfinite(code)]


@dataclass(frozen=True)
class _Packing:
    """How stored numbers become values."""

    scale: float
    offset: float
    stored: np.dtype

    @classmethod
    def of(cls, variable: xr.Variable) -> "_Packing":
        encoding = variable.encoding
        stored = np.dtype(encoding.get("dtype", variable.dtype))
        if stored.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true":
            stored = np.dtype(f"u{stored.itemsize}")
        scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
        return cls(float(np.ravel(scale)[0]), float(np.ravel(offset)[0]), stored)

    @property
    def packs(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def slack(self) -> float:
        """How far rounding may move an unpacked value."""
        return abs(self.scale) / 4 if self.packs and self.stored.kind in "iu" else 0.0

    def can_hold(self, value: float) -> bool:
        """Whether some stored number unpacks to `value`."""
        if self.stored.kind not in "iu":
            return True
        limits = np.iinfo(self.stored)
        return bool(limits.min - 0.5 <= (value - self.offset) / self.scale <= limits.max + 0.5)

    def declared(self, attribute: object) -> list[float]:
        """An attribute's numbers as values. CF has them packed, but NCEP's real ones are not."""
        numbers = np.ravel(np.asarray(attribute))
        if numbers.dtype.kind not in "fiu":
            return []
        if numbers.dtype.kind == "i" and numbers.dtype.itemsize == self.stored.itemsize:
            numbers = numbers.astype(self.stored) if self.stored.kind == "u" else numbers
        if numbers.dtype.kind == "f" and self.stored.kind in "iu":
            return [float(number) for number in numbers]
        return [float(number) * self.scale + self.offset for number in numbers]


def _valid_range(variable: xr.Variable, packing: _Packing) -> tuple[float, float]:
    attrs = variable.attrs
    if len(pair := packing.declared(attrs.get("valid_range"))) == 2:
        return min(pair), max(pair)
    lows, highs = (packing.declared(attrs.get(key)) for key in ("valid_min", "valid_max"))
    if packing.scale < 0:
        lows, highs = highs, lows
    return max(lows, default=-np.inf), min(highs, default=np.inf)


@dataclass
class Blanking:
    """Turns declared codes, flags and impossible values into NaN, and keeps count for the notes."""

    settings: ReadSettings
    _matched: set[float] = field(default_factory=set)
    _counts: Counter[str] = field(default_factory=Counter)

    def __call__(self, values: np.ndarray, variable: xr.Variable) -> np.ndarray:
        """Floating-point `values` of `variable`, copied only if some are to be blanked."""
        packing, extremes = _Packing.of(variable), _extremes(values)
        low, high = _valid_range(variable, packing)
        gaps: list[np.ndarray] = []

        def find(code: float, remark: str = "") -> bool:
            margin = packing.slack + 1e-6 * abs(code)
            if not extremes[0] - margin <= code <= extremes[1] + margin:
                return False
            hits = np.abs(values - code) <= packing.slack if packing.slack else _equal(values, code)
            return mark(hits, remark)

        def mark(hits: np.ndarray, remark: str = "") -> bool:
            for real in self.settings.real_values or () if remark else ():
                hits &= ~_equal(values, real)
            if count := np.count_nonzero(hits):
                gaps[:] = [gaps[0] | hits if gaps else hits]
                self._counts[remark] += int(count)
            return bool(count)

        for code in self.settings.missing_values or ():
            # A code that no stored number unpacks to must be meant as the stored number.
            value = code if packing.can_hold(code) else code * packing.scale + packing.offset
            if find(value):
                self._matched.add(code)
        for code in overlooked_codes(variable):
            find(code if packing.can_hold(code) else code * packing.scale + packing.offset)
        # A variable without units or packing may hold nothing but flags.
        ranged = np.isfinite([low, high]).any()
        if not ranged and (packing.packs or variable.attrs.get("units", "1") not in ("", "1")):
            for flag in packing.declared(variable.attrs.get("flag_values")):
                find(flag, "Taken as missing, as the file's flag_values")
        low, high = low - packing.slack - 1e-6 * abs(low), high + packing.slack + 1e-6 * abs(high)
        if extremes[0] < low or extremes[1] > high:
            outside = (values < np.float64(low)) | (values > np.float64(high))
            few = len(np.unique(values[outside])) <= _MOST_FLAGS
            rare = packing.stored.kind in "iu" and np.mean(outside) < 0.2
            if (few or rare) and self.settings.missing_values not in ((), []):
                mark(outside, "Taken as missing, as they lie outside the file's valid range")
            else:
                self._counts["Kept, although outside the file's valid range"] += int(outside.sum())
        if max(map(abs, extremes)) >= np.float32(HUGE) * (1 - 1e-6):
            size = np.abs(values)
            mark(size > _UNWRITTEN)
            if (huge := (size >= HUGE * (1 - 1e-6)) & (size <= _UNWRITTEN)).any():
                mark(huge, f"Taken as missing, as no data are as large as {values[huge][0]:.3g}")
        return np.where(gaps[0], np.nan, values) if gaps else values

    @property
    def notes(self) -> list[str]:
        """What was blanked beyond plain fill values, and which listed codes were never met."""
        notes: list[str] = [
            Note(f"{what}: {counted(n, 'value')}.", Kind.DATA_IN_DOUBT)
            for what, n in self._counts.items()
            if what
        ]
        if idle := [
            code for code in self.settings.missing_values or () if code not in self._matched
        ]:
            notes.append(
                Note(
                    f"No value matches {', '.join(map(_spelled, idle))} of `missing_values`, "
                    "unless the file already declares it as missing.",
                    Kind.DATA_IN_DOUBT,
                )
            )
        return notes


def _stands_apart(values: np.ndarray, extreme: float, usual: bool, kelvin: bool) -> bool:
    """Whether the smallest or largest of `values` lies too far from the others to be data."""
    hits = values == values.dtype.type(extreme)
    count, rest = np.count_nonzero(hits), values[~hits & ~np.isnan(values)].astype(float)
    if len(rest) < _ENOUGH_TO_JUDGE or not (width := np.ptp(rest)):
        return False
    distances = np.abs(rest - extreme)
    gap = distances.min()
    if extreme == 0:
        return bool(kelvin and gap > max(width, 100))
    if not usual:
        absurd = abs(extreme) >= 1e6 and abs(extreme) > 1e4 * np.quantile(np.abs(rest), 0.999)
        absurd = absurd and np.mean(rest != 0) > 0.5 and gap > width
        # A flag, such as 120 among percentages, recurs through the record. One storm does not.
        recurs = (
            count >= 10 and extreme.is_integer() and np.ptp(np.flatnonzero(hits)) > len(hits) / 2
        )
        apart = gap > width / 10 if recurs else count >= 3 and gap > 3 * width
        return bool(absurd or (apart and len(set(rest[:: len(rest) // 999 | 1])) >= 20))
    nearest = np.unique(np.partition(distances, min(len(rest), 1000) - 1)[:1000])[:11]
    spacing = np.median(np.diff(nearest)) if len(nearest) > 1 else 0.0
    # Readings also heap up at an instrument's ceiling, such as 99.9% humidity.
    isolated = count >= 3 and gap > max(4 * spacing, width / 10 if extreme > 0 else 0)
    wrong_sign = extreme < 0 <= rest.min()
    return bool(gap > width / 2 or wrong_sign or isolated)


def _heaped_codes(sample: np.ndarray) -> list[float]:
    """Usual codes within the range of the data that are far commoner than the values near them."""
    distinct, counts = np.unique(sample, return_counts=True)
    codes = []
    for at in np.flatnonzero(np.isin(distinct, _USUAL_CODES.astype(sample.dtype)) & (counts >= 5)):
        code = float(distinct[at])
        # Readings heap up at whole numbers, and at an instrument's ceiling.
        near = (np.abs(np.arange(len(distinct)) - at) <= 25) | (np.abs(distinct - code) <= 2)
        near[at] = False
        ceiling = code > 0 and (at == len(distinct) - 1 or distinct[-1] <= 100)
        if near.sum() >= 10 and counts[at] > 4 * counts[near].max() and not ceiling:
            codes.append(code)
    return codes


def _is_usual(value: float) -> bool:
    return bool(np.isclose(value, _USUAL_CODES, rtol=1e-7, atol=0).any())


def suspected_codes(
    values: np.ndarray, real: Sequence[float] = (), kelvin: bool = False
) -> list[float]:
    """The values that look like undeclared codes for missing data, apart from the `real` ones.

    These are extremes that stand far from all other values, or less far if they are usual codes
    such as -99.9, and usual codes that occur far more often than their neighbours.
    """
    codes: list[float] = []
    values, dropped = values.ravel(), list(real)
    for _ in range(5):
        for code in dropped:
            values = values[~_equal(values, code)]
        sample = values[:: len(values) // _SAMPLE | 1]
        sample = sample[~np.isnan(sample)]
        dropped = []
        for extreme in set(_extremes(values)) if len(sample) else ():
            # The sample bounds the gap from above and the spread from below, at little cost.
            rest = sample[sample != values.dtype.type(extreme)].astype(float)
            share = 0.1 if len(rest) < len(sample) and extreme else 1.0
            far = len(rest) and np.abs(rest - extreme).min() > share * np.ptp(rest)
            usual = _is_usual(extreme)
            if (usual or far) and _stands_apart(values, extreme, usual, kelvin):
                dropped.append(extreme)
        if not (dropped := dropped or _heaped_codes(sample)):
            break
        codes += dropped
    return sorted(codes)


def refuse_codes(codes: Sequence[float], listed: Sequence[float] = ()) -> InputError:
    """The error for undeclared `codes`; `listed` are those already in `missing_values`."""
    names = ", ".join(map(_spelled, codes))
    cause = f"the value {names} lies far from or outnumbers those near it, and looks like a code"
    if len(codes) > 1:
        cause = f"the values {names} lie far from or outnumber those near them, and look like codes"
    return InputError(
        f"{cause} for missing data. Set `missing_values` to "
        f"[{', '.join(map(_spelled, [*listed, *codes]))}], or else `real_values` to [{names}]."
    )


class CodeWatch:
    """Looks through a record, slab by slab, and refuses undeclared codes.

    An unusual code that marks the same points at all times is a mask. Those points are constant
    and go untested, so it is let through. `missing_values: []` lets everything through.
    """

    def __init__(self, settings: ReadSettings, units: str) -> None:
        self._listed, self._real = settings.missing_values, settings.real_values or ()
        self._kelvin = same_units(units, "K")
        self._slabs: list[tuple[str, np.ndarray]] = []
        self._size = 0
        self._first_step: np.ndarray | None = None
        self._masks: list[float] = []

    def add(self, origin: str, values: np.ndarray) -> None:
        """Take values (step, point). Small slabs wait until there are enough to judge."""
        if self._listed is None or len(self._listed):
            self._slabs.append((origin, values))
            self._size += values.size
            if self._size >= _JUDGED_AT_ONCE:
                self.finish()

    def finish(self) -> None:
        """Judge the slabs that wait."""
        slabs, self._slabs, self._size = self._slabs, [], 0
        if not slabs:
            return
        values = slabs[0][1] if len(slabs) == 1 else np.concatenate([v for _, v in slabs])
        if self._first_step is None:
            self._first_step = values[0].copy()
        found = suspected_codes(values, [*self._real, *self._masks], self._kelvin)
        self._masks += [code for code in found if not _is_usual(code)]
        first = self._first_step
        moving = [
            code for code in self._masks if (_equal(values, code) != _equal(first, code)).any()
        ]
        if codes := sorted({*filter(_is_usual, found), *moving}):
            holders = (origin for origin, slab in slabs if _equal(slab, codes[0]).any())
            with about(next(holders, slabs[0][0])):
                raise refuse_codes(codes, self._listed or ())


def blank_missing(values: np.ndarray, codes: Sequence[float], trust: bool) -> np.ndarray:
    """Floating-point `values` with NaN for `codes`, infinities and impossibly large values.

    Unless `trust`, a value that looks like an undeclared code, such as -999, is an error.
    """
    values = Blanking(ReadSettings(missing_values=tuple(codes)))(values, xr.Variable((), 0.0))
    if not trust and (found := suspected_codes(values)):
        raise refuse_codes(found, codes)
    return values

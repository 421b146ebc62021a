"""What figures and the report call things."""

from sphereshift.curves.layout import Layout
from sphereshift.inference import shapes
from sphereshift.inference.known_tests import KNOWN_TESTS
from sphereshift.results.display.view import Results

TESTS = {name: test.title for name, test in KNOWN_TESTS.items()}
SHAPES = {name: shape.label for name, shape in shapes.SHAPES.items()}
P_VALUES = {"p_value": "Unadjusted p-value", "p_bh": "BH-adjusted p-value"}
# The ends of the changed periods that each shape estimates.
EDGES = {name: shape.edges for name, shape in shapes.SHAPES.items()}


def rule_name(rule: str | None, significance: float) -> str:
    """The locations that pass `rule`."""
    if rule is None:
        return "All locations"
    return f"{'BH' if rule == 'p_bh' else 'Unadjusted'} p ≤ {significance:g}"


def with_units(text: str, results: Results) -> str:
    """`text`, followed by the field's units if it has any."""
    units = results.quantity.units
    return f"{text} ({units})" if units else text


def field_name(results: Results) -> str:
    """The field's name, which says so if its logarithm was analysed."""
    return "log " * results.quantity.logged + results.quantity.name


def degrees(value: float, longitude: bool) -> str:
    """A latitude or longitude, such as 37.5°E."""
    if longitude:
        value = 180 - (180 - value) % 360
    value = round(float(value), 5)
    side = ("EW" if longitude else "NS")[value < 0] if value % 180 else ""
    return f"{abs(value):.8g}°{side}"


def cell_names(layout: Layout) -> tuple[str, ...]:
    """The name of each cell, such as a station's, if the input gave any."""
    for _, dims, _, values, _ in layout.extras:
        if dims and dims == layout.dims and isinstance(values[0], str):
            return values
    return ()


def place_name(layout: Layout, cell: int) -> str:
    """Where a cell is."""
    if layout.averaged:
        return degrees(layout.y[cell], False) if layout.averaged == "zonal" else "The series"
    x, y, names = layout.x[cell], layout.y[cell], cell_names(layout)
    place = f"{degrees(y, False)} {degrees(x, True)}" if layout.on_sphere else f"({x:g}, {y:g})"
    return f"{names[cell]}, {place}" if names else place


def heading(results: Results, subject: str, member: str | None = None) -> str:
    """A figure's title. It names `member` if the dataset has others."""
    which = f", {member}" if member and len(results.members) > 1 else ""
    return f"{results.name}{which}: {subject}"

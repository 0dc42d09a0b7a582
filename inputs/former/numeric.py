"""A table of named numeric columns, such as lots, a mission profile or measured currents."""

import os
from collections.abc import Collection, Mapping

from ...errors import InputError
from ...kernels.arrays import Floats
from .cells import grids_of
from .table import (
    Dialect,
    Source,
    Table,
    assign_roles,
    find_table,
    plain_heading,
    table_from_columns,
)


def read_columns(
    source: Source,
    headings: Mapping[str, str],
    required: Collection[str],
    dialect: Dialect,
    text: Collection[str] = (),
) -> tuple[Table, dict[str, Floats]]:
    """`headings` gives each role's other names, between commas. Roles in `text` are no numbers."""
    roles = {
        name.strip(): role
        for role, names in headings.items()
        for name in (plain_heading(role), *names.split(","))
        if name
    }
    notes: list[str] = []

    def role_of(heading: str) -> str | None:
        return roles.get(plain_heading(heading))

    if not isinstance(source, str | os.PathLike):
        table: Table | None = table_from_columns(source, notes)
    else:
        grids = grids_of(source, dialect.get("sheet"), dialect.get("encoding"), notes)
        table = find_table(
            grids, lambda cells: sum(role_of(cell) is not None for cell in cells) >= 2, notes
        )
    usual = ",".join(required)
    if table is None:
        raise InputError(f"{source}: has no row of headings. Put {usual} above the data.")
    assign_roles(table, role_of, {})
    if missing := [role for role in required if role not in table.columns]:
        raise InputError(f"{table.place}: has no {missing[0]} column. Use the headings {usual}.")
    table.require_rows()
    if unused := [h for i, h in enumerate(table.headings) if h and i not in table.columns.values()]:
        notes.append(f"{table.place}: these columns were not used: {', '.join(unused[:10])}.")
    numeric = [role for role in table.columns if role not in text]
    table.settle_decimal(
        dialect.get("decimal"), (cell for role in numeric for cell in table.cells(role))
    )
    return table, {role: table.numbers(role) for role in numeric}

"""Each value has one row, one rank and one text."""

import pytest

from kripke2ffa.model import storage, types
from kripke2ffa.model.types import ArrayOf, ListOf, Option, Record, SetOf
from kripke2ffa.model.variables import BOOL, Domain

PAIR = Record("Pair", (("n", Domain(-1, 0)), ("last", Option(Domain.enumeration(("a", "b"))))))


@pytest.mark.parametrize(
    "type_",
    [
        PAIR,
        SetOf(PAIR),
        ListOf(2, PAIR),
        ArrayOf(BOOL, ListOf(2, BOOL)),
        Option(SetOf(SetOf(BOOL))),
    ],
    ids=str,
)
def test_rows_texts_and_cells_are_one_to_one(type_):
    rows = [types.row_at(type_, rank) for rank in range(type_.size)]
    assert len(set(rows)) == type_.size and rows[0] == types.lowest(type_)
    assert [types.row_of(type_, types.value(type_, row)) for row in rows] == rows
    cells = [
        (n, at) for n, column in enumerate(storage.columns(type_)) for at in range(column.cells)
    ]
    assert sorted(storage.slots(type_)) == cells and len(cells) == len(type_.leaves)


@pytest.mark.parametrize(
    "text",
    ["", "[Pair(1,a)]", "[Pair(0)]", "{}", "[Pair(0,a)", "[" + "Pair(0,a)," * 2 + "Pair(0,a)]", 3],
)
def test_other_texts_are_no_values(text):
    assert types.row_of(ListOf(2, PAIR), text) is None

"""Seeded random input: a table or our own error, and the right table where it is known."""

import csv
import gzip
import io
import random
from contextlib import suppress

import pytest

from cookscale.errors import CookscaleError, DataError
from tests.data.reading import NA, one_column, read, shown

PIECES = [
    *(bytes([byte]) for byte in b',,;;\t|  \n\n\n\r""\\.-#019ae\0\x1a\xff'),
    *b"NA x,y 1.5 1,234 TRUE 2024-01-31 1/2/24 sep=; --- Inf 1e999 Total $ \xc3\xa9 \xef\xbb\xbf".split(),
]
SEEDS = [
    b"g,x,y\na,1.5,2\nb,2.5,NA\nc,3,4\n",
    b'"";"g";"x"\n"1";"a;b";1,5\n"2";"c";2,5\n',
    b"  g   x  day\n1 a 1.5  2024-01-31\n2 b      2024-02-01\n",
    b"y\n1\n2\n",
    gzip.compress(b"x,y\n1,2\n", mtime=0),
    "x\ty\n1\t2\n".encode("utf-16"),
]
OPTIONS = [{}, {}, {}, {"sep": " "}, {"sep": ","}, {"skip": 1}, {"decimal": ","}, {"na": ["1", "x"]}]


def mangled(rng):
    if rng.random() < 0.3:
        return b"".join(rng.choices(PIECES, k=rng.randrange(30))) + rng.randbytes(rng.choice([0, 0, 0, 9]))
    data = bytearray(rng.choice(SEEDS))
    for _ in range(rng.randrange(1, 5)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.randrange(3)] = rng.choice(PIECES)
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_any_bytes_give_a_table_or_our_own_error(seed):
    rng, tables = random.Random(seed), 0
    for _ in range(600):
        with suppress(CookscaleError):
            table, _ = read(mangled(rng), **rng.choice(OPTIONS))
            tables += 1
            assert "data row" in table.place(table.n_rows - 1)
            for name in table.names:
                for ask in (table.labels, table.column):
                    with suppress(DataError):
                        assert len(shown(ask(name))) == table.n_rows
    assert tables > 50


@pytest.mark.parametrize("seed", range(2))
def test_what_the_csv_module_writes_is_read_back(seed):
    rng = random.Random(seed)
    for _ in range(200):
        letters = rng.choice(["ab", "ab ,;|\t", 'ab,;"\n\\'])
        rows = [
            ["w" + "".join(rng.choices(letters, k=rng.randrange(4))) + "w", rng.uniform(-9, 9), number]
            for number in range(rng.randrange(2, 8))
        ]
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL])
        writer = csv.writer(out := io.StringIO(), delimiter=rng.choice(",;\t|"), quoting=quoting)
        writer.writerows([["g", "x", "k"], *rows])
        table, _ = read(out.getvalue(), accept=["g", "lines"])
        columns = [shown(table.column(name)) for name in "gxk"]
        assert [list(row) for row in zip(*columns, strict=True)] == rows


@pytest.mark.parametrize(("sep", "usual"), [(",", "1.5"), (";", "1,5")])
def test_a_cell_means_the_same_early_and_late_in_a_file(sep, usual):
    def value(cells, row):
        with suppress(DataError):
            number = shown(one_column(cells, sep)[0].column("v"))[row]
            return number if number is NA else f"{number:.13g}"
        return "refused"

    rng = random.Random(0)
    for _ in range(150):
        cell = "".join(rng.choices([*"0123.,-+e _", "234", "inf", "nan", "d", "x"], k=rng.randrange(1, 5)))
        assert value([usual, cell] + [usual] * 110, 1) == value([usual] * 111 + [cell], 111), cell

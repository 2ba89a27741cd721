"""Random Eclipse decks, read by the program and by OPM's parser."""
import random

import numpy as np
import pytest
from test_input_files import read

opm_parser = pytest.importorskip("opm.io.parser")
opm_state = pytest.importorskip("opm.io.ecl_state")

MILLIDARCY = 9.86923266716013e-16
EXTENTS = (3, 2, 3)
ARRAYS = ("PERMX", "PERMY", "PERMZ")
WHOLE = [1, 3, 1, 2, 1, 3]
GEOMETRY = "DX\n18*1 /\nDY\n18*1 /\nDZ\n18*1 /\nTOPS\n6*0 /\nPORO\n18*0.2 /\n"


class RandomDeck:
    def __init__(self, seed, folder):
        self.random = random.Random(seed)
        self.folder = folder
        self.name = f"deck{seed}"
        self.included = 0

    def keyword(self, word):
        remark = self.random.choice(["", "", "  -- a note / 1", "   as revised", " (mD)", " 2024 model"])
        return self.random.choice([word, word, word.lower()]) + remark + "\n"

    def record(self, items):
        separators = self.random.choice([[" "], [" ", "\t", "\n"], [",", ", "], [" ", " -- 5 /\n"]])
        text = "".join(str(item) + self.random.choice(separators) for item in items)
        return text + self.random.choice(["/\n", "/ ignored\n", "\n/\n"])

    def number(self):
        value = self.random.uniform(0.1, 30)
        return self.random.choice([f"{value:.3f}", f"{value:.2E}", f"{value:.2E}".replace("E", "D"), int(value) + 1])

    def box(self):
        return [end for extent in EXTENTS for end in sorted(self.random.choices(range(1, extent + 1), k=2))]

    def values(self, array, box, may_default):
        left = int(np.prod(np.diff(box)[::2] + 1))
        items = []
        while left:
            count = self.random.randint(1, min(left, 3))
            left -= count
            defaulted = may_default and self.random.random() < 0.2
            items.append(f"{count}*" if defaulted else f"{count}*{self.number()}" if count > 1 else self.number())
        return self.keyword(array) + self.record(items)

    def in_box(self, box, text):
        return self.keyword("BOX") + self.record(box) + text + self.keyword("ENDBOX")

    def operation(self):
        action = self.random.choice(["COPY", "EQUALS", "MULTIPLY", "ADD", "MINVALUE", "MAXVALUE"])
        text = self.keyword(action)
        for _ in range(self.random.randint(1, 3)):
            first, second = self.random.sample(ARRAYS, 2)
            box = self.random.choice([[], self.box(), ["4*", *self.box()[4:]]])
            name = self.random.choice([first, f"'{first}'"])
            text += self.record([name, second if action == "COPY" else self.number(), *box])
        return text + "/\n"

    def include(self, depth):
        self.included += 1
        name = f"{self.name}-{self.included}.inc"
        end = self.random.choice(["", "ENDINC\n" + self.operation()])
        (self.folder / "rock" / name).write_text(self.edit(depth + 1) + self.edit(depth + 1) + end)
        return self.keyword("INCLUDE") + self.random.choice([f"'rock/{name}' /\n", f"'$ROCK/{name}'\n/\n"])

    def edit(self, depth=0):
        box = self.box()
        choices = [self.operation, lambda: self.in_box(box, self.operation()),
                   lambda: self.in_box(box, self.values(self.random.choice(ARRAYS), box, True)),
                   lambda: "GRIDUNIT\nMETRES /\n"]
        return self.random.choice(choices + [lambda: self.include(depth)] * (depth < 2))()

    def write(self):
        text = "RUNSPEC\nDIMENS\n3 2 3 /\nPATHS\n'ROCK' 'rock' /\n/\nGRID\n" + GEOMETRY
        for array in ARRAYS:
            box = WHOLE[:5] + [self.random.choice([1, 2, 3, 3])]
            text += self.in_box(box, self.values(array, box, False))
        path = self.folder / f"{self.name}.DATA"
        path.write_text(text + "".join(self.edit() for _ in range(6)))
        return path


def test_random_decks_read_as_opm_reads_them(nnlod):
    (nnlod.folder / "rock").mkdir()
    paths = [RandomDeck(seed, nnlod.folder).write() for seed in range(150)]
    parser = opm_parser.Parser()
    states = [opm_state.EclipseState(parser.parse(str(path))) for path in paths]
    for array in ARRAYS:
        got = read(nnlod, "3 2 3", len(paths), file="deck*.DATA", variable=array)
        for path, state, values in zip(paths, states, got):
            expected = state.field_props().get_double_array(array) / MILLIDARCY
            np.testing.assert_allclose(values.ravel(), expected, rtol=1e-12, err_msg=f"{array} of {path}")

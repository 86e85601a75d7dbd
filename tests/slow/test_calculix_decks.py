"""CalculiX's own test decks: no finished run fails, and each block is read rightly or refused.

The values are compared with a plain parse that shares no code with the readers.
"""

import gzip
import math
import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

import surefem as sf
from surefem.errors import RunTimeout

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::surefem.errors.RunWarning")]

DECKS = Path("/usr/share/doc/calculix-ccx-test/examples/test")
SECONDS = 1.5
FLOAT = re.compile(r"-?\d\.\d+(?:E[-+]\d\d|[-+]\d{3})|NaN|-?Infinity", re.I)
SIGNS_OF_FAILURE = ("*ERROR", "Card image cannot be inter", "does not exist")
REFUSALS = ("layout", "complex results", "is binary", "is not a finite number")


def floats(line):
    return [float(re.sub(r"(?<=\d)(?=[-+])", "E", text)) for text in FLOAT.findall(line)]


def printed_blocks(lines):
    """By quantity, set and column names: by time, the rows of each block. Mode shapes aside."""
    found = defaultdict(lambda: defaultdict(list))
    shapes = None
    for index, line in enumerate(lines):
        if "E I G E N V A L U E    N U M B E R" in line:
            shapes = set()
        if not re.search(r"(and|for) time", line):
            continue
        quantity = re.split(r"\(| for ", line)[0].strip()
        group = line.split("for set")[1].split()[0] if "for set" in line else None
        names = re.findall(r"[(,]([a-z]\w*(?: +z)?)(?=[,)])", line)
        names = tuple(n.replace(" ", "") for n in names if n not in ("elem", "element"))
        key = quantity, group, names or (None,)
        if shapes is not None and key not in shapes:
            shapes.add(key)
            continue
        shapes = None
        rows = []
        for row in lines[index + 2 :]:
            if not row.strip() or " time " in row:
                break
            rows.append(floats(row))
        found[key][floats(line)[-1]].append(rows)
    return found


def dat_cases(text):
    """Readers, each with the value that it must give."""
    is_harmonic = "F O R   F R E Q U E N C Y" in text
    for (quantity, group, names), by_time in printed_blocks(text.splitlines()).items():
        for time in {min(by_time), max(by_time)}:
            first, *others = by_time[time]
            for place, name in enumerate(names):
                values = [row[place] for row in first]
                if is_harmonic and others:
                    pairs = zip(values, others[0], strict=True)
                    values = [math.hypot(real, row[place]) for real, row in pairs]
                for take in (min, max):
                    reader = sf.CalculiXDat(quantity, group, name, time=time, take=take.__name__)
                    yield reader, take(values, default=None)


def mode_cases(text):
    if "B U C K L I N G" in text:
        table = text.rpartition("FACTOR\n\n")[2].partition("\n\n")[0]
        yield sf.CalculiXDat("buckling factor", id=1), floats(table)[0]
    tables = text.split("E I G E N V A L U E   O U T P U T")[1:]
    if tables:
        # In every layout, cycles per time come before the imaginary part, which ends the row.
        first = next(line for line in tables[-1].splitlines() if floats(line))
        yield sf.CalculiXDat("frequency", id=1, take="last"), floats(first)[-2]


def frd_cases(text):
    last = {}
    for part in text.split("\n  100C")[1:]:
        head, title, *lines = part.partition("\n -3")[0].splitlines()
        if "MODAL" in head or head[50:52] == " 4":
            continue
        names = [line.split()[1] for line in lines if line[:3] == " -5" and "ALL" not in line]
        values = [v for line in lines if line[:3] in (" -1", " -2") for v in floats(line[13:])]
        last[title.split()[1]] = names, values
    for field, (names, values) in last.items():
        for place, name in enumerate(names[:6]):
            column = values[place :: len(names)]
            yield sf.Frd(field, name, time="last", take="min"), min(column, default=None)


def compare(folder, counts, faults):
    for name, makers in (("job.dat", (dat_cases, mode_cases)), ("job.frd", (frd_cases,))):
        path = folder / name
        text = path.read_text("latin-1") if path.is_file() else ""
        for reader, expected in (case for make in makers for case in make(text)):
            try:
                value = reader.read(path)
            except sf.RunFailed as error:
                if expected is not None and not any(words in str(error) for words in REFUSALS):
                    faults.append(f"{folder.name}: {reader}: {error}")
                counts[f"{name} refused: {error}"] += 1
                continue
            counts[f"{name} values read"] += 1
            if value != pytest.approx(expected, rel=1e-9, abs=0):
                faults.append(f"{folder.name}: {reader} gives {value}, not {expected}")


def has_cause(folder):
    log = (folder / "stdout.log").read_text("latin-1")
    return "Job finished" not in log or any(sign in log for sign in SIGNS_OF_FAILURE)


def test_every_deck_that_solves_quickly(ccx, tmp_path):
    decks = sorted(DECKS.glob("*.inp*"))
    if not decks:
        pytest.skip("The decks are missing: apt-get install calculix-ccx-test")
    counts, faults = Counter(), []
    outputs = {"size": sf.Parser("job.dat", lambda path: path.stat().st_size)}
    for source in decks:
        name = source.name.partition(".inp")[0]
        data = source.read_bytes()
        data = gzip.decompress(data) if source.suffix == ".gz" else data
        deck, folder = tmp_path / f"{name}.inp", tmp_path / name
        deck.write_bytes(b"** {{ x }}\n" + data)
        try:
            options = {"timeout": SECONDS, "env": {"OMP_NUM_THREADS": "1"}}
            sf.CalculiX(deck, outputs=outputs, **options).run({"x": 1}, folder)
        except RunTimeout:
            counts["decks too slow"] += 1
        except sf.RunFailed as error:
            counts[f"decks failed: {error.code}"] += 1
            if not has_cause(folder):
                faults.append(f"{name}: {error}")
        except sf.SurefemError as error:
            counts[f"decks refused: {name}: {error}"] += 1
        else:
            counts["decks done"] += 1
            compare(folder, counts, faults)
    print("", *(f"{count:6} {what}" for what, count in sorted(counts.items())), sep="\n")
    assert not faults
    assert counts["decks done"] > len(decks) / 2

"""Whatever a journal is given comes back, and whatever happens to its bytes, nothing else does."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_material import Burst
from fem_material.study.store.journal import DrawRecord, JournalWriter, read_journal

NUMBERS = st.floats(-1e100, 1e100)
ARRAYS = st.lists(NUMBERS, min_size=2, max_size=2).map(np.array)
HELD = st.fixed_dictionaries(
    {
        "scalars": st.dictionaries(st.text(max_size=4), NUMBERS, max_size=2),
        "curves": st.dictionaries(st.text(max_size=4) | st.just("burst kPa"), ARRAYS, max_size=2),
        "trace_failure": st.none() | st.text(max_size=4),
    }
)
FAILED = st.fixed_dictionaries(
    {
        "failure": st.text(max_size=6),
        "burst": st.none() | st.builds(Burst, NUMBERS, NUMBERS, st.text(max_size=3)),
    }
)
RECORDS = st.lists(st.tuples(ARRAYS, HELD | FAILED), min_size=1, max_size=5).map(
    lambda draws: [
        DrawRecord(number, variables, 0.5, **rest) for number, (variables, rest) in enumerate(draws)
    ]
)
# In either file, at a share of its length, so many bytes give way to these.
INSERTS = st.binary(max_size=6) | st.sampled_from([b"\n", b"\n00000000 \n", bytes(64)])
DAMAGE = st.tuples(st.sampled_from([".log", ".moments"]), st.floats(0, 1), st.integers(0, 400), INSERTS)


def contents(record):
    curves = {name: y.tolist() for name, y in record.curves.items()}
    plain = (record.draw, record.scalars, record.failure, record.trace_failure)
    return plain, record.variables.tolist(), curves, record.burst and vars(record.burst)


@pytest.mark.filterwarnings("ignore::fem_material.Notice")
@given(RECORDS, st.lists(DAMAGE, max_size=2))
def test_a_journal_gives_back_its_first_draws_with_exactly_their_fields(records, damages):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "0001-0000.log")
        writer = JournalWriter(log, 2)
        for record in records:
            writer.append(record, record.variables if record.failure is None else None)
        writer.close()
        for suffix, place, lost, insert in damages:
            content = log.with_suffix(suffix).read_bytes()
            start = int(place * len(content))
            log.with_suffix(suffix).write_bytes(content[:start] + insert + content[start + lost :])
        found, moments = read_journal(log, 2)

    assert [contents(each) for each in found] == [contents(each) for each in records[: len(found)]]
    assert damages or len(found) == len(records)
    fields = np.array([each.variables for each in found if each.failure is None]).reshape(-1, 2)
    assert moments.count == len(fields)
    slack = 1e-9 * abs(fields).max(initial=1e-300)
    np.testing.assert_allclose(moments.mean * len(fields), fields.sum(axis=0), rtol=0, atol=slack)

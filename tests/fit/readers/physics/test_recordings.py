"""A known elastic curve is read back from a synthetic recording with any mix of a machine's habits."""

import numpy as np
import pytest

from fit.readers import read

SIZES = {"length": "20mm", "width": "20mm", "thickness": "2.5mm"}  # 1 N is 20 kPa, or 2.5 kPa in shear
MARKERS = [
    "<ramp>",
    "Step 2",
    "Segment,3",
    "--- pause ---",
    "[Hold]",
    "<END DATA>|Amplitude:,4|<DATA>|{header}",
]
# The columns, the displacement in mm and force in N at the peak, the options, and the last point to be read.
TESTS = {
    "tension": ("displacement_mm,force_N", [6], [3], {}, [1.3, 60]),
    "negative": ("displacement_mm,force_N", [-6], [-3], {}, [0.7, -60]),
    "compression": ("displacement_mm,force_N", [6], [3], {"mode": "compression"}, [0.7, -60]),
    "shear": ("displacement_mm,force_N", [1], [8], {"mode": "shear"}, [0.4, 20]),
    "biaxial": ("disp_x_mm,disp_y_mm,Fx_N,Fy_N", [6, 4], [3, 2], {}, [1.3, 1.2, 60, 40]),
}


class Machine:
    """Its rows are the position and the load, both as shares of their peaks."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.steps = int(random.choice([20, 40, 75, 200]))
        self.stiffening = random.choice([-1, 0.01, 1.5, 3])
        self.rows = [(0.0, 0.0)]
        self.hold(0, 0)
        cycles, self.breaks = random.choice([0, 0, 1, 3]), random.random() < 0.35
        for _ in range(cycles):
            self.cycle(0.6 if self.breaks else 1)
        if self.breaks or not cycles:
            self.ramp(0, 1, self.elastic)
            self.rupture() if self.breaks else self.hold_at_peak(random.uniform(0.3, 0.99))

    def elastic(self, position):
        return np.expm1(self.stiffening * position) / np.expm1(self.stiffening)

    def ramp(self, start, end, load):
        pauses = self.random.integers(2, self.steps - 2, self.random.choice([0, 0, 1, 3]))
        for step, position in enumerate(np.linspace(start, end, self.steps + 1)[1:]):
            self.rows.append((position, load(position)))
            if step in pauses:
                share = self.random.uniform(0.6, 1 if end > start else 1.2)
                self.hold(self.random.choice([0, 0.002]), load(position) * share, 1)

    def hold(self, creep, settled, chance=0.6):
        (position, load), rows = self.rows[-1], self.random.choice([4, 9, 30, 250])
        if happens := self.random.random() < chance:
            times, creep = np.linspace(0, 1, rows + 1)[1:], min(creep, 0.15 * rows / self.steps)
            relaxed = np.expm1(-4 * times) / np.expm1(-4)
            self.rows += zip(position + creep * times, load + (settled - load) * relaxed, strict=True)
        return happens

    def hold_at_peak(self, share):
        """Relaxation, or creep under a constant load. Returns the share of the load that is left."""
        position, load = self.rows[-1]
        if self.random.random() < 0.7:
            return share if self.hold(self.random.choice([0, 0.002, 0.008, -0.002]), share * load) else 1
        self.rows += [(position + creep, load) for creep in np.linspace(0, 0.04, self.steps)[1:]]
        return 1

    def cycle(self, peak):
        """Its branches lie equally far above and below the elastic curve."""
        rows, loop = len(self.rows), self.random.uniform(0, 0.15)
        self.ramp(0, peak, self.elastic)
        top = len(self.rows)
        left = self.hold_at_peak(self.random.uniform(0.75, 1))
        self.rows += [(peak, self.rows[-1][1])] if self.rows[-1][0] > peak + 0.03 else []
        middle = len(self.rows)
        self.ramp(peak, 0, self.elastic)
        for row, (position, load) in enumerate(self.rows[rows:], rows):
            apart = (1 - left) / (1 + left) + loop * max(1 - position / peak, 0)
            share = 1 + apart if row < top else 2 / (1 + left) if row < middle else 1 - apart
            self.rows[row] = position, share * load
        self.hold(0, 0.01)

    def rupture(self):
        """The load recoils. The crosshead runs on, stops or returns, or the extensometer springs back."""
        rows, recoil = self.random.choice([1, 5, 60]), self.random.choice([0, 0.03, 0.7])
        on = 1 + np.arange(1, rows + 1) / self.steps
        paths = [on, np.full(rows, on[0]), np.r_[on, np.linspace(on[-1], 0, self.steps)], on - 0.6, 0 * on]
        path = paths[self.random.integers(len(paths))]
        loads = np.cos(self.random.choice([0, 2.5]) * np.arange(len(path))) * 0.3 ** np.arange(len(path))
        self.rows += zip(
            path, -recoil * (loads if self.random.random() < 0.5 else 1 + 0 * loads), strict=True
        )

    def sensed(self, exact, noises):
        """A channel with noise, a flickering last digit and rounding, and the most that they change it."""
        noise, digit = self.random.choice(noises), self.random.choice([1e-6, 1e-3, 1 / 300, 0.01])
        flicker = self.random.choice([0, 0.1]) > self.random.random(exact.shape)
        values = exact + noise * self.random.normal(size=exact.shape).clip(-3, 3)
        values += digit * flicker * self.random.choice([-1, 1], exact.shape)
        return digit * np.round(values / digit), 3 * noise + 1.5 * digit


def check_recording(lab, seed):
    machine = Machine(seed)
    random, (position, load) = machine.random, np.transpose(machine.rows)
    header, travels, forces, options, end = TESTS[random.choice(list(TESTS))]
    position, slip = machine.sensed(position, [0, 0, 3e-4, 0.002])
    load, scatter = machine.sensed(load, [0, 0, 1e-3, 0.005])
    table = np.c_[np.outer(position, travels), np.outer(load, forces)]
    if random.random() < 0.7:
        header, table = f"time_s,{header}", np.c_[0.1 * np.arange(len(table)), table]
    lines = [",".join(f"{value:.8g}" for value in row) for row in table]
    for row in random.integers(1, len(lines), random.choice([0, 0, 4])):
        lines[row] += "\n" + random.choice(MARKERS).format(header=header).replace("|", "\n")
    (test,) = read(lab.save("A.csv", header, *lines), **SIZES, **options).measurements

    rest, (last, peak) = test.deformation_mode.at_rest, np.split(np.array(end), 2)
    found, stress = (test.deformation - rest) / (last - rest), test.piola / peak
    slope = np.ptp(machine.elastic(np.array([0, 0.01] if machine.stiffening < 0 else [0.99, 1]))) / 0.01
    assert found.min() < 0.01 + 2 * slip
    assert abs(found.max() - 1) < 0.005 + 2 * slip + 2 * scatter
    assert abs(stress - machine.elastic(found)).max() < 0.01 + 1.5 * (scatter + slope * slip)


@pytest.mark.parametrize("batch", range(4))
def test_an_elastic_curve_is_read_back_from_any_recording(lab, batch):
    for seed in range(50 * batch, 50 * batch + 50):
        check_recording(lab, seed)


U = np.linspace(0, 1, 41)
PULL = np.c_[1 + 0.3 * U, 60 * U]


def save(lab, position, load, *more):
    """Shares of the peak, which is a stretch of 1.3 under 60 kPa."""
    rows = np.c_[0.1 * np.arange(len(load)), 1 + 0.3 * position, 60 * load]
    return lab.save("A.csv", "time_s,stretch,piola_kPa", *rows, *more)


SMOOTH = {
    "sine": (wave := (1 - np.cos(np.pi * np.linspace(0, 2, 201))) / 2, wave + 3 * np.gradient(wave)),
    "load control": (np.log1p(400 * np.r_[U, U[-2::-1]]) / np.log(401), np.r_[U, U[-2::-1]]),
    "two speeds": (slow := np.r_[U * 0.1, 0.1 + 0.9 * U[4::4], U[-5::-4]], slow**2),
    "quick return": (np.r_[U, 0.75, 0.5, 0.25, 0], np.r_[U**2, 0.4, 0.1, 0, 0]),
    "plastic": (loop := np.r_[U, U[-2::-1]], np.r_[U**0.3, (1 - 6 * U[1:]).clip(0)]),
    "yield": (loop, np.r_[np.interp(U, [0, 0.2, 0.5, 1], [0, 1, 0.6, 0.7]), 0.7 * U[-2::-1] ** 3]),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_a_cycle_without_a_hold_or_a_break_loses_no_row(lab, name):
    position, load = SMOOTH[name]
    top, grid = position.argmax(), np.linspace(0, 1, 100)
    up = np.interp(grid, position[: top + 1], load[: top + 1])
    down = np.interp(grid, position[top:][::-1], load[top:][::-1])
    lab.check_one(read(save(lab, position, load)), np.c_[1 + 0.3 * grid, 30 * (up + down)])


def test_repeated_measurements_are_no_holds(lab):
    rows = np.repeat(PULL[::5], 5, axis=0)
    rows[:, 1] *= np.random.default_rng(0).normal(1, 0.05, len(rows))
    lab.check_one(read(lab.save("A.csv", "stretch,piola_kPa", *rows)), rows)


def test_a_gradual_tear_and_the_crosshead_s_return(lab):
    position, load = np.r_[U, 1 + U[1:] / 2, 1.5 * U[::-1]], np.r_[U, 1 - U[1:], 0 * U]
    dataset = read(save(lab, position, load))
    lab.check_one(dataset, PULL)
    assert "A.csv, row 42: the load collapses" in " ".join(dataset.notes)


def test_a_partial_tear_is_not_averaged_with_the_return(lab):
    position, load = np.r_[U, 1 + U[1:], 2 * U[::-1]], np.r_[U, 0.4 + 0 * U[1:], 0.4 * U[::-1]]
    lab.check_one(read(save(lab, position, load)), PULL)


def test_one_arm_of_a_biaxial_specimen_breaks(lab):
    rows = np.r_[PULL[:, [0, 0, 1, 1]], [[1.31, 1.31, -5, 50], [1.32, 1.32, -5, 55]]]
    lab.check_one(read(lab.save("A.csv", "λx,λy,Px_kPa,Py_kPa", *rows)), rows[:-2])


def test_stacked_tests_that_break_or_are_much_softer(lab):
    broken = np.r_[PULL, [[1.31, -9], [1.32, -2]]]
    rows = np.r_[broken, broken * [1, 2], PULL * [1, 0.01], PULL * [1, 0.1]]
    tests = read(lab.save("A.csv", "stretch,piola_kPa", *rows)).measurements
    for test, factor in zip(tests, (1, 2, 0.01, 0.1), strict=True):
        np.testing.assert_allclose(lab.table(test), PULL * [1, factor])


def test_a_recoil_in_positive_compression_may_exceed_the_peak(lab):
    rows = np.r_[PULL - [1, 0], [[0.31, -90], [0.32, -20]]]
    lab.check_one(read(lab.save("A.csv", "strain,piola_kPa", *rows), mode="compression"), [2, 0] - PULL)


def test_a_curve_that_spans_little_of_its_recording_is_never_silent(lab):
    loop = [(f"{phase}", u) for phase, way in (("load", U), ("unload", U[::-1])) for u in way]
    rows = [[f"{n}-{phase}", 1 + 0.3 * u / n, 60 * u / n] for n in (1, 50) for phase, u in loop]
    path = lab.save("A.csv", "cycle,stretch,piola_kPa", *rows)
    assert "only 2% of the recording's travel. --cycle 1 is the largest" in lab.refusal(path)
    lab.check_one(read(path, cycle=1, points=41), PULL)
    assert "only 2%" in " ".join(read(path, cycle="last").notes)
    assert "only 10%" in " ".join(read(save(lab, U, U), preload="54kPa").notes)
    assert "under 10%" in " ".join(read(save(lab, np.r_[U, U / 20], np.r_[U, U / 2])).notes)


@pytest.mark.parametrize(
    "marker", [*MARKERS[:-1], "PAUSE", "*****", "Messpause", "4.05,operator's stop", "# note"]
)
@pytest.mark.parametrize("columns", [{}, ["time", "stretch", "piola_kPa"]])
def test_markers_between_cycles_and_at_the_end(lab, marker, columns):
    loop = np.r_[U, U[-2::-1]]
    lines = save(lab, np.r_[loop, loop[1:]], np.r_[2 * loop, loop[1:]]).read_text().splitlines()
    for row in (20, 41, 80, 81, len(lines) - 1):
        lines[row] += f"\n{marker}"
    dataset = read(lab.save("A.csv", *lines), points=41, columns=columns)
    lab.check_one(dataset, PULL)
    assert "only a marker" in " ".join(dataset.notes)


LOOP = np.r_[U, U[-2::-1]]


@pytest.mark.parametrize("time", ["time_s", "Time (min)", "point"])
@pytest.mark.parametrize("marker", ["*** next ***", "Interval:,4"])
def test_a_marker_at_every_event_even_at_a_break_that_springs_back(lab, time, marker):
    rest, ringing = np.zeros(6), [-0.5, 0.35, -0.2, 0.1, 0, 0]
    stages = [(rest, rest), (LOOP / 2, LOOP / 2), (rest, rest), (U, U), (rest, ringing)]
    rows = [f"{{}},{1 + 0.3 * u},{60 * load}" for stage in stages for u, load in zip(*stage, strict=True)]
    rows = [row.format(number // 3) for number, row in enumerate(rows)]  # a coarse clock
    for end in np.cumsum([len(position) for position, _ in stages]):
        rows[end - 1] += f"\n{marker}"
    lab.check_one(read(lab.save("A.csv", f"{time},stretch,piola_kPa", *rows), points=41), PULL)


def test_a_marker_after_a_single_ramp_s_break_heads_no_table(lab):
    lab.check_one(read(save(lab, U, U, "Break detected", "4.2,1,-3", "4.3,1,0")), PULL)


@pytest.mark.parametrize(
    "tail", [([1.01, 1.02], [0.8, 0.6]), ([1.02] * 9, 0.9 - U[:9])], ids=["break", "hold"]
)
def test_a_fall_of_the_load_between_two_samples_does_not_end_the_curve(lab, tail):
    lab.check_one(read(save(lab, np.r_[U, tail[0]], np.r_[U, tail[1]])), PULL)


def test_a_tidy_curve_keeps_its_falling_end_with_a_note(lab):
    rows = np.r_[PULL, [[1.303, 54]]]
    lab.check_one(dataset := read(lab.save("A.csv", "stretch,piola_kPa", *rows)), rows)
    assert "falls by over 4%" in " ".join(dataset.notes)


@pytest.mark.parametrize("row", [20, 60])
def test_a_dip_that_stays_in_a_branch_is_noted(lab, row):
    load = LOOP - 0.1 * (np.arange(len(LOOP)) == row)
    assert f"row {row + 2}: the load dips" in " ".join(read(save(lab, LOOP, load)).notes)
    assert "dips" not in " ".join(read(save(lab, LOOP, LOOP)).notes)


def test_a_title_between_two_specimens_cycles_is_no_marker(lab):
    loop = np.r_[PULL, PULL[-2::-1]]
    path = lab.save("A.csv", "stretch,piola_kPa", "left", *loop, "right", *(loop * [1, 2]))
    lab.check(read(path, points=41), {("left", "tension"): PULL, ("right", "tension"): PULL * [1, 2]})


def test_each_specimen_after_a_marker_has_its_own_preamble(lab):
    lines = []
    for name, area in (("A", 50), ("B", 100)):
        lines += [f"Area:,{area},mm2", f"<{name}>", "stretch,force_N", *(PULL * [1, 0.05]), "<END>"]
    tests = read(lab.save("A.csv", *lines)).measurements
    np.testing.assert_allclose([test.piola[-1, 0] for test in tests], [60, 30])

"""The solvers against tuned QuTiP, and W(n) against plain NumPy, on one core. Arguments pick some of the parts."""

import functools
import sys
import time
from dataclasses import replace

import numpy as np
import qutip as qt
import threadpoolctl

import coolcore
from benchmarks.qutip_baseline import AGREEMENT, TOLERANCES, RotatingWave, in_scratch_folder, miss, solver_for
from benchmarks.timing import median_on_unseen, timed
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.model.motion import all_modes, selected_mode
from coolcore.solvers.imex import LANES
from coolcore.solvers.periodic import fourier_cutoffs
from tests.support.qutip_model import Ion


def loosest(run, ours, scale):
    """The loosest tolerance at which QuTiP agrees with ``ours``, and a note of it."""
    for tolerance in TOLERANCES:
        if (error := np.abs((run(tolerance)[1] - ours) / scale).max()) < AGREEMENT:
            return tolerance, f"rtol {tolerance:g}, within {error:.3%}"
    raise SystemExit(f"QuTiP and coolcore differ by {error:.2%}")


def compare(name, ours, theirs, note, baseline="QuTiP", rounds=7):
    """The two take turns, so that a machine whose speed drifts treats them alike."""
    rounds = np.array([(ours(), theirs(), ours()) for _ in range(rounds)])
    own, other = (rounds[:, 0] + rounds[:, 2]) / 2, rounds[:, 1]
    low, middle, high = np.quantile(other / own, [0, 0.5, 1])
    print(f"{name}: {np.median(own) * 1e3:.3g} ms; {baseline} {np.median(other) * 1e3:.0f} ms ({note})")
    print(f"    {middle:.0f} times faster ({low:.0f} to {high:.0f} over {len(rounds)} rounds)")


def rate():
    setup, n = coolcore.load_setup("ba-experiment"), np.geomspace(0.01, 1e4, 64)
    ion, motion = Ion(setup), selected_mode(setup)
    eta, omega = motion.eta[0, 0], float(motion.omega[0])
    shift, force = (sum(e * op for e, op in zip(eta, ops, strict=True)) for ops in (ion.lower, ion.absorption))
    times, start = 2 * np.pi / omega * (8 + np.arange(32) / 32), qt.steadystate(ion.at_rest, ion.jumps)

    def run(tolerance):
        solver = solver_for([ion.at_rest, [-shift, "a * cos(w * t)"]], ion.jumps, {"a": 1.0, "w": omega}, tolerance)
        begin, rates = time.perf_counter(), []
        for root in np.sqrt(n):
            values = solver.run(start, [0, *times], e_ops=[force], args={"a": 2 * omega * root}).expect[0][1:]
            rates.append(-2e3 * np.mean(np.real(values) * np.cos(omega * times)) / root)
        return time.perf_counter() - begin, np.array(rates)

    curve = coolcore.cooling_rate(setup, n).rate_per_ms
    tolerance, note = loosest(run, curve, curve)
    ours = functools.partial(median_on_unseen, lambda fresh: coolcore.cooling_rate(fresh, n), setup, 101)
    compare("W(n), 64 points to 1e4", ours, lambda: run(tolerance)[0], note)


def plain_fraction(generator, eta, omega, n):
    """W(n) per ms by the matrix continued fraction as one would first write it, with the same cut-offs."""
    liouvillian, drive = generator.dense_liouvillian, generator.dense_doppler(eta)
    one, rates = np.eye(generator.size), []
    eigenvalues = np.linalg.eigvals(liouvillian) / omega
    for root, cutoff in zip(
        np.sqrt(n), fourier_cutoffs(2 * np.abs(drive).max() * np.sqrt(n), eigenvalues), strict=True
    ):
        coupling, ratio = omega * root * drive, np.zeros_like(one)
        for q in range(cutoff, 0, -1):
            ratio = np.linalg.solve(1j * q * omega * one - liouvillian - coupling @ ratio, coupling)
        averaged = liouvillian + 2 * (coupling @ ratio).real
        averaged[0] = generator.trace
        rates.append(-2e3 * eta @ generator.absorption @ (ratio @ np.linalg.solve(averaged, one[0])).real / root)
    return np.array(rates)


def numpy():
    setup, n = coolcore.load_setup("ba-experiment"), np.geomspace(0.01, 1e4, 64)
    motion = selected_mode(setup)
    plain = functools.partial(plain_fraction, at_rest(setup).generator, motion.eta[0, 0], float(motion.omega[0]), n)
    note = f"within {miss(plain(), coolcore.cooling_rate(setup, n).rate_per_ms):.4%}"
    ours = functools.partial(median_on_unseen, lambda fresh: coolcore.cooling_rate(fresh, n), setup, 51)
    compare("W(n), 64 points to 1e4", ours, lambda: timed(plain)[0], note, "a NumPy continued fraction")


def other_ions():
    """A neighbouring setup has left its choice of unknowns in the cache, as it does while a slider moves."""
    n = np.geomspace(0.01, 1000, 64)
    for name in ("ca-impure", "ca-micromotion", "yb171-doppler"):
        setup = coolcore.load_setup(name)
        model = RotatingWave(setup)
        settings, runs = model.tuned(n[[0, 42, 56, 63]]), []

        def theirs(model=model, settings=settings, runs=runs):
            runs.append(model.rates(n, settings))
            return runs[-1][0]

        ours = functools.partial(median_on_unseen, lambda fresh: coolcore.cooling_rate(fresh, n), setup, 11)
        compare(f"W(n) of {name}, 64 points to 1000", ours, theirs, settings, rounds=3)
        print(f"    they agree within {miss(runs[-1][1], coolcore.cooling_rate(setup, n).rate_per_ms):.2%}")


def spectrum():
    setup, detunings = coolcore.load_setup("ba-experiment"), np.linspace(5, 45, 400)
    ion, ours = Ion(setup), coolcore.spectrum(setup, detunings).excited_population
    fixed, scanned = qt.liouvillian(ion.at_rest, ion.jumps), qt.liouvillian(2 * np.pi * ion.lower[0])

    def loop(layout, options):
        base, step = fixed.to(layout), scanned.to(layout)
        states = (qt.steadystate(base + (each - setup.beams[0].detuning_mhz) * step, **options) for each in detunings)
        return np.array([qt.expect(ion.excited, state) for state in states])

    methods = [("dense", {"solver": "solve"}), ("csr", {"solver": "spsolve"})]
    methods += [("dense", {"method": name}) for name in ("power", "svd")]
    trials = [(*timed(loop, *method), method) for method in methods * 2]
    agreeing = [(seconds, method) for seconds, theirs, method in trials if np.abs(theirs / ours - 1).max() < AGREEMENT]
    best = min(agreeing, key=lambda trial: trial[0])[1]
    fresh = functools.partial(median_on_unseen, lambda fresh: coolcore.spectrum(fresh, detunings), setup, 301)
    compare("Spectrum, 400 points", fresh, lambda: timed(loop, *best)[0], f"{best[0]}, {best[1]}")


def trajectory():
    setup, rng = coolcore.load_setup("ybby"), np.random.default_rng(0)
    ion, motion = Ion(setup), all_modes(setup)
    n, omega, eta = motion.occupancy(0.5), motion.omega, motion.distinct_sites()[0][0, :, 0]
    alpha = np.sqrt(n)[:, None] * np.exp(2j * np.pi * rng.random((len(n), LANES)))
    sampler = Sampler(at_rest(setup), motion, n)
    sampler.check_timing(1e-3)
    timing = replace(sampler.timing, settle=5.0, window=20.0)

    times, start = np.arange(1, 400) / 20, qt.steadystate(ion.at_rest, ion.jumps)
    speeds = 2 * omega * np.sqrt(n)
    sums = [
        " + ".join(
            f"{e * v:.17g} * cos({w:.17g} * t + {p:.17g})"
            for e, v, w, p in zip(column, speeds, omega, np.angle(alpha[:, 0]), strict=True)
        )
        for column in eta.T
    ]
    weights = (
        2 * np.sin(np.pi * times / 20) ** 2 / 400 * np.real(2 * alpha[:, :1] * np.exp(1j * np.outer(omega, times)))
    )

    def run(tolerance):
        shifts = [[-lower, text] for lower, text in zip(ion.lower, sums, strict=True)]
        solver = solver_for([ion.at_rest, *shifts], ion.jumps, {}, tolerance)
        seconds, result = timed(solver.run, start, [-5.0, *times], e_ops=ion.absorption)
        absorbed = np.real(result.expect)
        return seconds, 1e3 * (weights * (eta @ (absorbed[:, 1:] - absorbed[:, :1]))).sum(axis=1)

    def ours():
        return np.median([timed(sampler.run, 0, alpha, timing)[0] for _ in range(31)])

    # In one trajectory a mode's power can happen to be near zero, so all are held against the largest.
    powers = sampler.run(0, alpha, timing)[0][:, 0]
    tolerance, note = loosest(run, powers, np.abs(powers).max())
    compare(f"{LANES} ybby trajectories of 25 µs at once, against one in QuTiP", ours, lambda: run(tolerance)[0], note)
    print(f"    One alone takes as long as {LANES}. For many, the throughput is {LANES} times this ratio.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rate, numpy, spectrum, trajectory, other_ions)}
    with in_scratch_folder(), threadpoolctl.threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()

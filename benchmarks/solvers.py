"""The three solvers against tuned QuTiP, on one core. QuTiP needs the ``bench`` extra and a C compiler.

QuTiP gets the same Doppler-shift form that coolcore uses, which needs the fewest coefficients; one
reused vern7 solver; compiled coefficients; a start from the steady state; and the loosest tolerance
that still agrees.
"""

import os
import tempfile
import time
from dataclasses import replace

import numpy as np
import qutip as qt

import coolcore
from benchmarks.timing import median_on_unseen, timed
from coolcore.cooling.rest import at_rest
from coolcore.cooling.sampling import Sampler
from coolcore.model.motion import all_modes, selected_mode
from coolcore.solvers.trajectories import LANES
from tests.support.qutip_model import Ion

AGREEMENT = 0.002
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


def solver_for(ion, terms, arguments, tolerance):
    hamiltonian = qt.QobjEvo([ion.at_rest, *terms], args=arguments)
    kinds = {type(part[1]).__name__ for part in hamiltonian.to_list() if isinstance(part, list)}
    if "StrFunctionCoefficient" in kinds:
        raise SystemExit("QuTiP could not compile its coefficients, so the comparison would be unfair.")
    options = {
        "method": "vern7",
        "rtol": tolerance,
        "atol": tolerance / 100,
        "nsteps": 10**7,
        "normalize_output": False,
    }
    return qt.MESolver(hamiltonian, ion.jumps, options=options)


def loosest(run, ours):
    """The time, tolerance and miss of the quickest run that agrees with ``ours``."""
    for tolerance in TOLERANCES:
        seconds, theirs = run(tolerance)
        print(tolerance,seconds,np.abs(theirs / ours - 1).max(),np.abs(theirs / ours - 1).argmax())
        if (miss := np.abs(theirs / ours - 1).max()) < AGREEMENT:
            return min(seconds, run(tolerance)[0]), tolerance, miss
    raise SystemExit(f"QuTiP and coolcore differ by {miss:.2%}")


def rate():
    setup, n = coolcore.load_setup("ba-experiment"), np.geomspace(0.01, 1e4, 64)
    ion, motion = Ion(setup), selected_mode(setup)
    eta, omega = motion.eta[0] * motion.participation[0, 0], float(motion.omega[0])
    shift, force = (sum(e * op for e, op in zip(eta, ops, strict=True)) for ops in (ion.lower, ion.absorption))
    times, start = 2 * np.pi / omega * (8 + np.arange(32) / 32), qt.steadystate(ion.at_rest, ion.jumps)

    def run(tolerance):
        solver = solver_for(ion, [[-shift, "a * cos(w * t)"]], {"a": 1.0, "w": omega}, tolerance)
        begin, rates = time.perf_counter(), []
        for root in np.sqrt(n):
            values = solver.run(start, [0, *times], e_ops=[force], args={"a": 2 * omega * root}).expect[0][1:]
            rates.append(-2e3 * np.mean(np.real(values) * np.cos(omega * times)) / root)
        return time.perf_counter() - begin, np.array(rates)

    theirs, tolerance, miss = loosest(run, coolcore.cooling_rate(setup, n).rate_per_ms)
    ours = median_on_unseen(lambda fresh: coolcore.cooling_rate(fresh, n), setup)
    print(
        f"W(n), 64 points to 1e4: {ours * 1e3:.2f} ms; QuTiP {theirs:.2f} s (rtol {tolerance:g}, within {miss:.3%}); {theirs / ours:.0f} times"
    )


def spectrum():
    setup, detunings = coolcore.load_setup("ba-experiment"), np.linspace(5, 45, 400)
    ion, ours = Ion(setup), coolcore.spectrum(setup, detunings).excited_population
    fixed, scanned = qt.liouvillian(ion.at_rest, ion.jumps), qt.liouvillian(2 * np.pi * ion.lower[0])

    def loop(layout, options):
        base, step = fixed.to(layout), scanned.to(layout)
        states = (qt.steadystate(base + (each - setup.beams[0].detuning_mhz) * step, **options) for each in detunings)
        return np.array([qt.expect(ion.excited, state) for state in states])

    times = {}
    for layout, options in (
        ("dense", {"solver": "solve"}),
        ("csr", {"solver": "spsolve"}),
        ("dense", {"method": "power"}),
        ("dense", {"method": "svd"}),
    ):
        seconds, theirs = min((timed(loop, layout, options) for _ in range(3)), key=lambda run: run[0])
        if np.abs(theirs / ours - 1).max() < AGREEMENT:
            times[f"{layout} {next(iter(options.values()))}"] = seconds
    best, seconds = (
        min(times, key=times.get),
        median_on_unseen(lambda fresh: coolcore.spectrum(fresh, detunings), setup, 201),
    )
    print(
        f"Spectrum, 400 points: {seconds * 1e3:.3f} ms; QuTiP {times[best] * 1e3:.0f} ms ({best}); {times[best] / seconds:.0f} times"
    )


def trajectory():
    setup, rng = coolcore.load_setup("ybby"), np.random.default_rng(0)
    ion, motion = Ion(setup), all_modes(setup)
    n, omega, eta = motion.occupancy(0.5), motion.omega, motion.eta * np.abs(motion.participation[:, :1])
    alpha = np.sqrt(n)[:, None] * np.exp(2j * np.pi * rng.random((len(n), LANES)))
    sampler = Sampler(at_rest(setup), motion, n)
    timing = replace(sampler.timing, settle=5.0, window=20.0)
    ours = min(timed(sampler.run, 0, alpha, timing)[0] for _ in range(20)) / LANES
    rates = sampler.run(0, alpha, timing)[0][:, 0]

    times, start = np.arange(1, 200) / 10, qt.steadystate(ion.at_rest, ion.jumps)
    speeds = 2 * omega * np.sqrt(n)
    sums = [
        " + ".join(
            f"{e * v:.17g} * cos({w:.17g} * t + {p:.17g})"
            for e, v, w, p in zip(column, speeds, omega, np.angle(alpha[:, 0]), strict=True)
        )
        for column in eta.T
    ]
    weights = (
        2 * np.sin(np.pi * times / 20) ** 2 / 200 * np.real(2 * alpha[:, :1] * np.exp(1j * np.outer(omega, times)))
    )

    def run(tolerance):
        solver = solver_for(ion, [[-lower, text] for lower, text in zip(ion.lower, sums, strict=True)], {}, tolerance)
        seconds, result = timed(solver.run, start, [-5.0, *times], e_ops=ion.absorption)
        absorbed = np.real(result.expect)
        return seconds, 1e3 * (weights * (eta @ (absorbed[:, 1:] - absorbed[:, :1]))).sum(axis=1)

    theirs, tolerance, miss = loosest(run, rates)
    print(
        f"A ybby trajectory of 25 µs: {ours * 1e3:.3f} ms; QuTiP {theirs * 1e3:.0f} ms (rtol {tolerance:g}, within {miss:.3%}); {theirs / ours:.0f} times"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.chdir(folder)  # QuTiP's compiler leaves files where it runs
        rate()
        spectrum()
        trajectory()

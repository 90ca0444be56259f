"""Published measurements beside the model. No paper states every input: those in GUESSED are ours, and not tuned."""

import math

import numpy as np

import coolcore
from coolcore import with_values

GUESSED = {
    "roos": {"gauss": 4.4, "repumper": "that of ca-zeeman-eit", "projection": 3**-0.5},
    "lechner": {"gauss": 4.4, "degrees": 90, "projection": 2**-0.5},
    "ejtemaee": {"beat_mhz": 0.08, "sideband_ratio": 0.01, "degrees": 45},
    "planar": {"n0": 5.0},
}
SIGMA_LINE, PI_LINE = (2 / 3) ** 0.5, 3**-0.5
"""Of 40Ca+: each line's Rabi frequency over Ω₀."""


def calcium_eit(detuning, sigma_rabi, pi_rabi_0, degrees, mode_mhz, gauss, projection):
    """The σ⁺ beam along B, and the π beam as nearly π as its angle allows, on two-photon resonance."""
    half, across = math.radians(degrees) / 2, np.array([0.0, 1.0, 0.0])
    difference = np.array([math.sqrt(1 - projection**2), 0, projection])
    sigma, pi = (sign * math.sin(half) * difference + math.cos(half) * across for sign in (1, -1))
    base = coolcore.load_setup("ca-zeeman-eit")
    g_s, g_p = (base.atom.scheme.levels[name].g * 1.39962449 * gauss / 2 for name in ("S1/2", "P1/2"))
    values = {"field.gauss": gauss, "field.direction": sigma, "397 sigma.direction": sigma, "397 pi.direction": pi}
    values |= {"397 sigma.detuning_mhz": detuning + g_p + g_s, "397 pi.detuning_mhz": detuning + g_p - g_s}
    values |= {"397 sigma.rabi_mhz": sigma_rabi / SIGMA_LINE, "397 pi.rabi_mhz": pi_rabi_0}
    values |= {"866.direction": np.cross(sigma, [0.3, 0.5, 0.8]), "crystal.trap_mhz.z": mode_mhz}
    return coolcore.cooling_rate(with_values(base, values), 0)


def roos():
    """1/W in µs and n at 1.62 MHz, and n at 3.32 MHz with the light shift put on that mode."""
    guessed = GUESSED["roos"]["gauss"], GUESSED["roos"]["projection"]
    rabis = {1.62: 21.4, 3.32: 2 * math.sqrt(3.32 * (3.32 + 70))}
    low, high = (calcium_eit(70, rabi, rabi / SIGMA_LINE / 10, 125, mhz, *guessed) for mhz, rabi in rabis.items())
    return 1e3 / low.lamb_dicke_rate_per_ms, low.steady_state_n, high.steady_state_n


def lechner():
    """W at 1.13 and 3.29 MHz. The detuning follows from the light shift of 2.25 MHz."""
    guessed, detuning = GUESSED["lechner"], 30**2 / (4 * 2.25) - 2.25
    beams = detuning, 30, 6.2 / PI_LINE, guessed["degrees"]
    return tuple(
        calcium_eit(*beams, mhz, guessed["gauss"], guessed["projection"]).lamb_dicke_rate_per_ms for mhz in (1.13, 3.29)
    )


def ejtemaee():
    """The three modes' n at 13 × 51 mW/cm² a beam, and the power of the intensity in the axial rate."""
    base, guessed = coolcore.load_setup("yb171-doppler").model_dump(by_alias=True), GUESSED["ejtemaee"]
    along, (cooling, repumper) = np.array([0.5, 0.5, 0.5**0.5]), base["beam"]
    base["field"] = {"gauss": 5.9, "direction": [1, -1, 0]}
    base["crystal"]["trap_mhz"] = {"x": 0.790, "y": 0.766, "z": 0.525}

    def table(intensity):
        shared = cooling | {"laser": "369", "intensity_mw_mm2": 0.51 * intensity, "sidebands": None}
        repump = [{"offset_mhz": 14748 - 310, "ratio": guessed["sideband_ratio"]}]
        up = {
            "name": "up",
            "detuning_mhz": 310,
            "direction": along.tolist(),
            "polarization_deg": guessed["degrees"],
            "sidebands": repump,
        }
        down = {"name": "down", "detuning_mhz": 310 + guessed["beat_mhz"], "direction": (-along).tolist()}
        beams = [shared | up, shared | down | {"polarization_deg": 90 - guessed["degrees"]}, repumper]
        return coolcore.modes(coolcore.Setup(**base | {"beam": beams}))

    rates = [table(intensity).lamb_dicke_rate_per_ms[2] for intensity in (11, 15)]
    return *table(13).steady_state_n, math.log(rates[1] / rates[0]) / math.log(15 / 11)


def joshi():
    return (coolcore.cooling_rate(coolcore.load_setup("ca-gradient"), 0).steady_state_n,)


def planar():
    """n after 300 µs, of the centre-of-mass mode across the plane and of the lowest one."""
    setup, n0 = coolcore.load_setup("ca-planar"), GUESSED["planar"]["n0"]
    modes = ({"mode.name": "x19", "mode.heating_per_s": 19 * 15.3}, {"mode.name": "x1"})
    return tuple(coolcore.cool(with_values(setup, mode), n0, times_ms=[0.3]).n_with_heating[0] for mode in modes)


def berkeland():
    """The brightest angle of the polarisation to B in degrees, and the population at B = 0, for J = 1 to 0."""
    levels = {"g": {"j": 1, "g": 1}, "e": {"j": 0, "g": 0}}
    atom = {"species": "J = 1 to 0", "levels": levels, "transitions": {"g-e": {"wavelength_nm": 400, "decay_mhz": 20}}}
    beam = {"name": "light", "transition": "g-e", "detuning_mhz": 0, "rabi_mhz": 7, "direction": [1, 0, 0]}
    setup = coolcore.Setup(atom=atom, field={"gauss": 1, "direction": [0, 0, 1]}, beam=[beam])

    def population(angle, gauss):
        moved = with_values(setup, {"light.polarization_deg": angle, "field.gauss": gauss})
        return coolcore.spectrum(moved, 0).excited_population[0]

    # The brightest over the field too, as in the paper.
    angles, fields = np.arange(45, 65, 0.25), np.geomspace(0.3, 3, 25)
    return angles[np.argmax([max(population(a, gauss) for gauss in fields) for a in angles])], population(54.7, 0)


if __name__ == "__main__":
    for experiment in (roos, lechner, ejtemaee, joshi, planar, berkeland):
        print(experiment.__name__, ", ".join(f"{value:.3g}" for value in experiment()))

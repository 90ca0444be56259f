"""Edits that change a setup's structure: its beams, sidebands, ions and level scheme. Each gives new ``Inputs``."""

import contextlib
import copy
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from scipy import constants

from coolcore.base.errors import InputError, quoted
from coolcore.lab.beam_units import strength_values
from coolcore.model.polarization import unit
from coolcore.setups.atom import OWN_ION_KEYS, Atom
from coolcore.setups.files import parse_toml, setup_to_toml
from coolcore.setups.paths import get_number, with_values
from coolcore.setups.schema import STRENGTH_KEYS, Setup
from coolcore.setups.species import SPECIES, ion_mass_u
from coolcore.setups.validation import atom_from_data, setup_from_data, setup_to_data
from coolcore_dashboard.state.inputs import Inputs

_NEW_RATIO = 0.1
_NEW_TRAP_MHZ = {"x": 2.5, "y": 2.7, "z": 1.0}


def _strengths(beams: list[dict[str, Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each beam and sideband, with the path of the number that switches it off."""
    for beam in beams:
        yield f"{beam['name']}.{next(key for key in STRENGTH_KEYS if key in beam)}", beam
        for index, sideband in enumerate(beam.get("sidebands", ())):
            yield f"{beam['name']}.sidebands.{index}.ratio", sideband


class Draft:
    """A setup as plain data, for editing. Settings that refer to a beam by name or index stay with that beam."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self.data = inputs, setup_to_data(inputs.setup)
        self.beams: list[dict[str, Any]] = self.data["beam"]
        for path, table in _strengths(self.beams):
            table["was"] = dict(inputs.switched_off).get(path)
        for index, (beam, eta) in enumerate(itertools.zip_longest(self.beams, inputs.setup.mode.eta or ())):
            beam.update(eta=eta, scanned=index == inputs.beam)

    def finish(self) -> Inputs:
        off = tuple((path, was) for path, table in _strengths(self.beams) if (was := table.pop("was", None)))
        scanned = [beam.pop("scanned", False) for beam in self.beams]
        etas = [beam.pop("eta", None) or 0.0 for beam in self.beams]
        if "frequency_mhz" in self.data["mode"]:
            self.data["mode"]["eta"] = etas
        beam = scanned.index(True) if any(scanned) else 0
        return replace(self._inputs, setup=setup_from_data(self.data), switched_off=off, beam=beam)

    def free_name(self, wanted: str) -> str:
        stem = re.sub(r" \(\d+\)$", "", wanted)[:70]
        taken = {beam.get(key) for beam in self.beams for key in ("name", "laser")}
        return next(name for name in (stem, *(f"{stem} ({count})" for count in range(2, 99))) if name not in taken)


def add_beam(inputs: Inputs) -> Inputs:
    """A weak beam at the end of the list, half a linewidth to the red of the ion's first transition."""
    draft, atom = Draft(inputs), inputs.setup.atom
    transition, line = next(iter(atom.scheme.transitions.items()))
    like = next((beam for beam in draft.beams if beam["transition"] == transition), {})
    beam: dict[str, Any] = {key: like[key] for key in ("f_lower", "f_upper") if key in like}
    beam |= {"transition": transition, "detuning_mhz": -float(f"{atom.linewidth_mhz(transition) / 2:.2g}")}
    if atom.scheme.is_real:
        beam |= {"intensity_mw_mm2": 0.1, "direction": [1, 1, 1]}
    name = draft.free_name(str(round(line.wavelength_nm)) if atom.scheme.is_real else "beam")
    draft.beams.append({"name": name, **beam, **({} if atom.scheme.is_real else {"rabi_mhz": 1.0})})
    return draft.finish()


def copy_beam(inputs: Inputs, index: int) -> Inputs:
    """The copy goes at the end of the list."""
    draft = Draft(inputs)
    twin = copy.deepcopy(draft.beams[index])
    draft.beams.append(twin | {"name": draft.free_name(twin["name"]), "scanned": False})
    return draft.finish()


def remove_beam(inputs: Inputs, index: int) -> Inputs:
    draft = Draft(inputs)
    if len(draft.beams) == 1:
        raise InputError("A setup needs one beam at least. Switch this one off, or add another first.")
    del draft.beams[index]
    return draft.finish()


def rename_beam(inputs: Inputs, index: int, name: str) -> Inputs:
    draft, old = Draft(inputs), inputs.setup.beams[index]
    if not name.strip():
        raise InputError("A beam needs a name.")
    if any(beam.laser == old.laser_name for beam in inputs.setup.beams):  # others may know its laser by its name
        draft.beams[index]["laser"] = old.laser_name
    draft.beams[index]["name"] = name.strip()
    return draft.finish()


def add_sideband(inputs: Inputs, beam: int, like: int | None = None) -> Inputs:
    """Add a sideband. With ``like``, mirror that one about the carrier, as a modulator does."""
    draft = Draft(inputs)
    sidebands = draft.beams[beam].setdefault("sidebands", [])
    new = {"offset_mhz": 100.0, "ratio": _NEW_RATIO}
    sidebands.append(new if like is None else sidebands[like] | {"offset_mhz": -sidebands[like]["offset_mhz"]})
    return draft.finish()


def remove_sideband(inputs: Inputs, beam: int, index: int) -> Inputs:
    draft = Draft(inputs)
    del draft.beams[beam]["sidebands"][index]
    return draft.finish()


def switch(inputs: Inputs, beam: int, on: bool, sideband: int | None = None) -> Inputs:
    """Set a beam's strength or a sideband's ratio to zero, or back to what it was."""
    chosen = inputs.setup.beams[beam]
    path = f"{chosen.name}.{chosen.strength_key if sideband is None else f'sidebands.{sideband}.ratio'}"
    off, now = dict(inputs.switched_off), get_number(inputs.setup, path)
    if bool(now) == on:
        return inputs
    if not on:
        values, off[path] = {path: 0.0}, now
    elif path in off or sideband is not None:
        values = {path: off.pop(path, _NEW_RATIO)}
    else:
        values = strength_values(inputs.setup, chosen.name, "saturation", 1.0)
    return replace(inputs.changed(values), switched_off=tuple(off.items()))


def ions_text(ions: tuple[str, ...]) -> str:
    """As in ``171Yb+ 9x40Ca+``."""
    runs = ((ion, len(list(run))) for ion, run in itertools.groupby(ions))
    return " ".join(f"{count}x{ion}" if count > 1 else ion for ion, count in runs)


def with_ions(setup: Setup, text: str) -> Setup:
    """With the ions as they are typed. A selected mode that they no longer have gives way to the first on its axis."""
    names = [setup.mode.name, f"{setup.mode.name[0]}1"] if setup.mode.name else []
    for name in names[:-1]:
        with contextlib.suppress(InputError):
            return with_values(setup, {"crystal.ions": text, "mode.name": name})
    return with_values(setup, {"crystal.ions": text, **({"mode.name": names[-1]} if names else {})})


def use_crystal(inputs: Inputs) -> Inputs:
    """In place of a mode given by hand: the setup's own crystal, or else one ion in a usual trap."""
    draft, species = Draft(inputs), inputs.setup.atom.species
    draft.data.setdefault("crystal", {"ions": [species], "trap_ion": species, "trap_mhz": _NEW_TRAP_MHZ})
    draft.data["mode"] = {"heating_per_s": inputs.setup.mode.heating_per_s}
    return draft.finish()


def use_one_mode(inputs: Inputs) -> Inputs:
    """In place of the crystal: a mode given by hand, which starts as the axial mode of one ion."""
    draft, setup = Draft(inputs), inputs.setup
    crystal = draft.data.pop("crystal", None)
    frequency = crystal["trap_mhz"]["z"] if crystal else 1.0
    for table, beam in zip(draft.beams, setup.beams, strict=True):
        table["eta"] = 0.05
        if crystal and beam.direction:
            mass_kg = ion_mass_u(setup.atom.species) * constants.atomic_mass
            spread_nm = 1e9 * math.sqrt(constants.hbar / (2 * mass_kg * math.tau * 1e6 * frequency))
            wavelength_nm = setup.atom.scheme.transitions[beam.transition].wavelength_nm
            table["eta"] = round(math.tau * spread_nm / wavelength_nm * float(unit(beam.direction)[2]), 5)
    draft.data["mode"] = {"frequency_mhz": frequency, "heating_per_s": setup.mode.heating_per_s}
    return draft.finish()


def _whole_atom(atom: Atom) -> Atom:
    """The same ion with its whole level scheme written out. Sources are left to ``species.toml``."""
    data = copy.deepcopy(atom.scheme_data())
    for row in (*data["levels"].values(), *data["transitions"].values()) if atom.is_built_in else ():
        row.pop("source", None)
    for name, line in data["transitions"].items():
        line["decay_mhz"] = atom.decay_of(name)
    return atom_from_data({"atom": {"species": atom.species, **{key: data[key] for key in OWN_ION_KEYS}}})


def atom_text(setup: Setup) -> str:
    """The keys of an ``[atom]`` table that hold the whole of a real ion."""
    text = setup_to_toml(setup.model_copy(update={"atom": _whole_atom(setup.atom)}))
    return text.partition("\n[atom]\n")[2].partition("\n\n")[0] + "\n"


def with_atom_text(inputs: Inputs, text: str) -> tuple[Inputs, str]:
    """With the ion that these keys describe, and a sentence on each beam that had to change to suit it."""
    table, old = parse_toml(text), inputs.setup.atom
    atom = atom_from_data(table if "atom" in table else {"atom": table})
    if not atom.scheme.is_real:
        raise InputError(f"Choose the {atom.species} model under Species.")
    if atom == _whole_atom(old):
        return inputs, ""
    if atom.species in SPECIES and atom == _whole_atom(built_in := Atom(species=atom.species)):
        atom = built_in
    draft, notes, lines = Draft(inputs), [], atom.scheme.transitions
    draft.data["atom"] = atom.model_dump(mode="json", exclude_none=True)
    for beam in draft.beams:
        if beam["transition"] not in lines:
            beam["transition"] = next(iter(lines))
            notes.append(f"Beam {quoted(beam['name'])} was moved to {beam['transition']}.")
        levels = {"f_lower": lines[beam["transition"]].lower, "f_upper": lines[beam["transition"]].upper}
        if any(key in beam and beam[key] not in atom.scheme.f_values(level) for key, level in levels.items()):
            del beam["f_lower"], beam["f_upper"]
            notes.append(f"Beam {quoted(beam['name'])} now counts its detuning from the levels' centres.")
    if crystal := draft.data.get("crystal"):
        swap = {old.species: atom.species}
        crystal["ions"] = [swap.get(ion, ion) for ion in crystal["ions"]]
        crystal["trap_ion"] = swap.get(crystal["trap_ion"], crystal["trap_ion"])
    return draft.finish(), " ".join(notes)

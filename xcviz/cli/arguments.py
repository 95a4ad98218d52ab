"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from xcviz.cli import benchmarking, commands, exporting, inversion
from xcviz.cli.overview import outline
from xcviz.figures.catalog import FIGURES
from xcviz.figures.selection import SETTINGS
from xcviz.figures.settings import Number, Switch
from xcviz.jobs.devices import DEVICES
from xcviz.scoring.scores import ERRORS
from xcviz.systems.resolve import BASES, LENGTH_UNITS, METHODS, QUANTITIES, DiatomicSystem

Parser = argparse.ArgumentParser
_ALIASES = {"electrons": ["-n"], "lam": ["--lambda"]}


def _setting_flags(command: Parser, names: Sequence[str]) -> None:
    for setting in map(SETTINGS.__getitem__, names):
        flags = [f"--{setting.name.replace('_', '-')}", *_ALIASES.get(setting.name, ())]
        if isinstance(setting, Switch):
            command.add_argument(*flags, action=argparse.BooleanOptionalAction, help=setting.help)
        else:
            kind = float if isinstance(setting, Number) else str
            command.add_argument(*flags, type=kind, choices=setting.choices, help=setting.help)


def _worker_flags(command: Parser) -> None:
    command.add_argument("--workers", type=int, help="local processes; default: one a core")
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _job_flags(command: Parser) -> None:
    command.add_argument(
        "atoms", nargs="*", help="such as Be, or to precompute H2O; default: H to Ar"
    )
    command.add_argument("--basis", choices=BASES, help="default: both")
    _worker_flags(command)


def _file_flags(command: Parser) -> None:
    add = command.add_argument_group("for the density in a file").add_argument
    add("--element")
    add("--ionization-energies", dest="ionization_energy", nargs=2, type=float, help="up and down")
    add("--occupations", help='such as "1s2 2s1"')
    add("--columns", nargs="+", help="r, then the density or its parts; names, or numbers from 1")
    add("--quantity", choices=list(QUANTITIES))
    add("--length-unit", choices=LENGTH_UNITS)
    add("--density-unit", choices=LENGTH_UNITS, help="the length that the values are per")
    add("--smoothing", type=float, help="multiplies the smoothing that the data choose")
    add("--no-gaussian-correction", dest="gaussian_correction", action="store_false", default=None)
    add("--tail-charge", type=float, help="q in v_xc -> -q/r; 0 for an LDA or GGA density")
    add("--neighbour", metavar="FILE", help="the density with one electron more or fewer")
    add("--neighbour-ionization-energy", type=float)


def _device_flag(command: Parser) -> None:
    help = "auto follows XCVIZ_DEVICE if set"
    command.add_argument("--device", choices=DEVICES, default="auto", help=help)


def _inversion_flags(command: Parser) -> None:
    add = command.add_argument
    add("source", help="an atom, a molecule, two charges such as 1.2,1, an XYZ file, or a density")
    add("lengths", nargs="*", default=[], type=float, help="bond lengths, in bohr")
    add("--output", "-o", type=Path, help="a .csv or .nc file, or one field as .cube")
    add("--method", help=f"{', '.join(METHODS)}; for an XYZ file HF, CCSD, CASSCF or FCI")
    add("--basis", help="extended or standard; for an XYZ file a Gaussian one, such as cc-pCVTZ")
    add("--charge", type=int, help="of an XYZ file")
    add("--multiplicity", type=int, help="of an XYZ file; by default that of its lowest state")
    add("--ionization-energy", type=float, help="of your file's system in hartree, if you know it")
    add("--functional", help="to set beside the reference; for a density, the one that made it")
    add("--split", action="store_true", help="exchange and correlation apart")
    add("--decompose", action="store_true", default=None, help="hole, kinetic and response parts")
    _setting_flags(command, ("electrons", "lam", "spin", "field"))
    _device_flag(command)
    _file_flags(command)


def _layout_flags(command: Parser) -> None:
    group = command.add_argument_group("for a paper")
    group.add_argument("--width", help="single, double, or a length such as 12cm")
    group.add_argument("--height")
    group.add_argument("--title", default=True, help="your own")
    group.add_argument("--no-title", dest="title", action="store_false")
    group.add_argument("--no-caption", dest="caption", action="store_false")
    for name in ("--xlim", "--ylim"):
        group.add_argument(name, nargs=2, type=float, metavar=("FROM", "TO"))
    group.add_argument("--columns", nargs="+", metavar="NAME", help="of a table")
    group.add_argument("--sweep", help="what a gif or mp4 runs through, such as electrons")


def _serve_flags(command: Parser) -> None:
    add = command.add_argument
    add("--port", type=int, default=5006)
    add("--address", default="localhost", help="default: localhost, this machine alone")
    add("--allow-websocket-origin", action="append", metavar="HOST[:PORT]", help="a further name")
    add("--prefix", default="", help="the path to serve under, behind a proxy")
    add("--show", action="store_true", help="open a browser")


def _benchmark_flags(command: Parser) -> None:
    add = command.add_argument
    add("functionals", nargs="*", help="or all; default: some twenty well-known ones")
    add("--ions", nargs="+", help="such as Be B+, or atoms, medvedev or spherical (the default)")
    add("--rank-by", choices=ERRORS, default="E_xc_error", metavar="ERROR")
    add("--output", "-o", type=Path, help="the ranking as .tex; every figure as .csv or .nc")
    add("--columns", nargs="+", metavar="NAME", help="of the ranking")
    add("--bonds", action="store_true", help="add stretched H2 and H2+")
    add("--molecules", nargs="*", metavar="NAME", help="add these, or XYZ files; default: all")
    _worker_flags(command)


def _precompute_flags(command: Parser) -> None:
    add = command.add_argument
    _job_flags(command)
    add("--shipped", type=Path, metavar="PATH", help="write what comes with xcviz instead")
    add("--diatomic", nargs="+", metavar="MOLECULE", help="instead of atoms")
    add("--molecules", nargs="*", metavar="NAME", help="instead; default: all")
    add("--connections", nargs="*", metavar="NAME", help="adiabatic ones; default: the shipped")
    add("--lengths", nargs="+", type=float, help="default: the whole curve")
    _device_flag(command)


def _ci_flags(command: Parser) -> None:
    add = command.add_argument
    _job_flags(command)
    add("--electrons", "-n", type=int, nargs="+", help="default: every N that the basis holds")
    add("--output", "-o", type=Path, help="a folder; default: XCVIZ_DATA, or the user's own")
    add("--refit", action="store_true", help="fit the exponents anew, not the stored ones")
    add("--loosen", type=float, default=1.0, help="multiplies the selection thresholds")
    add("--memory", type=float, metavar="GB", help="for all local workers; default: what is free")
    add("--gaussian", action="store_true", help="compute the cc-pCVTZ table instead")


def _export_flags(command: Parser) -> None:
    add = command.add_argument
    names = ["atlas", "paper", *FIGURES]
    add("what", nargs="+", choices=names, metavar="WHAT", help=", ".join(names))
    add("--output", "-o", type=Path, help="a file whose suffix is the format; for paper, a folder")
    add("--format", choices=("svg", "pdf", "png"), default="pdf", help="where -o does not say")
    add("--molecules", action="store_true", default=None, help="the atlas gains the molecules")
    add("--anions", action="store_true", default=None, help="the atlas's paths go on to Z + 1")
    add("--density", type=Path, help="a result of `xcviz invert FILE -o RESULT.nc`, to overlay")
    add("--curve", type=Path, help="a table of r and v_xc, to overlay")
    _setting_flags(command, [name for name in SETTINGS if name not in ("view", "theme")])
    _layout_flags(command)


def _site_flags(command: Parser) -> None:
    add = command.add_argument
    add("--output", "-o", type=Path, required=True, metavar="DIR")
    add("--systems", nargs="+", help="such as Be H2 LiH; default: all")
    add("--no-manual", dest="manual", action="store_false", help="needs no MkDocs")
    _worker_flags(command)


def _validate_flags(command: Parser) -> None:
    add = command.add_argument
    add("atoms", nargs="*", help="default: H to Ar")
    add("--basis", choices=BASES, help="default: both")
    add("--device", choices=DEVICES, default="cpu", help="gpu first compares it with the CPU")


_COMMANDS = {
    "serve": (commands.serve, _serve_flags),
    **dict.fromkeys(("invert", "diatomic", "molecule"), (inversion.invert, _inversion_flags)),
    "benchmark": (benchmarking.benchmark, _benchmark_flags),
    "precompute": (commands.precompute, _precompute_flags),
    "ci": (commands.ci, _ci_flags),
    "export": (exporting.export, _export_flags),
    "site": (commands.site, _site_flags),
    "validate": (commands.validate, _validate_flags),
}


def parser() -> Parser:
    top, by_name = outline()
    for name, (run, add_flags) in _COMMANDS.items():
        by_name[name].set_defaults(run=run)
        add_flags(by_name[name])
    by_name["diatomic"].set_defaults(lengths=DiatomicSystem.bond_lengths)
    return top

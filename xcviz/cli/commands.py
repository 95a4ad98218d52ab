"""`xcviz serve`, `precompute`, `ci`, `validate` and `site`."""

import re
from argparse import Namespace
from itertools import product, starmap
from typing import Any

from xcviz.base.arguments import is_number
from xcviz.base.arrays import CPU, Device
from xcviz.base.runner import Runner
from xcviz.cli.common import refuse
from xcviz.core.system import System
from xcviz.jobs import devices, precomputing, shipping
from xcviz.scoring import validation
from xcviz.storage import cache
from xcviz.systems import connections
from xcviz.systems.resolve import SHIPPED, agreement, charges_at_hand, ci_production, curve, resolve


def serve(options: Namespace) -> None:
    from xcviz.ui.server import run_server

    if not 0 < options.port < 2**16:
        raise ValueError(f"--port must be from 1 to 65535, not {options.port}.")
    if not re.fullmatch(r"[\w.~@/-]*", options.prefix, re.ASCII):
        raise ValueError(f"--prefix must be a path such as /tools/xcviz, not {options.prefix!r}.")
    origins = options.allow_websocket_origin
    run_server(options.address, options.port, origins, options.show, options.prefix)


def precompute(options: Namespace) -> None:
    if options.connections is not None:
        if options.atoms or options.diatomic or options.molecules is not None or options.basis:
            raise ValueError("Name the systems after --connections, and give no others or basis.")
        named = product(options.connections, options.lengths or [None])
        systems = list(starmap(resolve, [*named] or connections.SHIPPED))
        return _fill(options, systems, entries_of=lambda system: [connections.entry(system)])
    bonds = [*(options.diatomic or ()), *(options.molecules or ())]
    bonds += SHIPPED["molecule"] if options.molecules == [] else ()
    atoms = []
    for name in options.atoms or ([] if bonds else charges_at_hand(options.basis)[::-1]):
        system = resolve(name, basis=options.basis)
        atoms += [system] if system.kind == "atom" else []
        bonds += [name] if system.kind != "atom" else []
    if options.lengths and not bonds:
        raise ValueError("--lengths needs --diatomic or --molecules.")
    if not atoms:
        refuse(options, ["basis"], "bonds and molecules")
    if options.shipped and atoms:
        if bonds:
            raise ValueError("--shipped writes the atoms to a file, and molecules to a folder.")
        print(f"Wrote {shipping.write_layer(options.shipped)} entries to {options.shipped}")
        return
    systems = atoms + [system for name in bonds for system in curve(name, options.lengths)]
    _fill(options, systems)


def _fill(options: Namespace, systems: list[System], **which: Any) -> None:
    count = precomputing.precompute(
        systems, options.device, options.workers, options.scheduler, options.shipped, **which
    )
    print(f"Computed {count} missing entries for {options.shipped or cache.folder()}")


def ci(options: Namespace) -> None:
    production = ci_production()
    for name, value in (("--loosen", options.loosen), ("--memory", options.memory)):
        if value is not None and not (is_number(value) and value > 0):
            raise ValueError(f"{name} must be a positive number, not {value}.")
    ions = production.plan(options.atoms, options.basis, options.electrons, options.loosen)
    folder = options.output or production.references.user_folder()
    if options.gaussian and (options.atoms or options.basis or options.electrons):
        raise ValueError("--gaussian computes the whole table, so it takes no ions or basis.")
    with Runner(options.workers, options.scheduler) as runner:
        if options.gaussian:
            print(f"Wrote {production.compute_basis_table(folder, runner)}")
            return
        count = production.compute_references(
            ions, folder, runner, options.refit, options.memory and 1e9 * options.memory
        )
    print(f"Computed {count} ions; {len(ions) - count} were already in {folder}")


def _report_trial(gpu: Device, name: str) -> bool:
    trial = agreement.run_trial(gpu, name)
    agrees = trial.difference <= agreement.AGREEMENT
    print(
        f"{name} on {gpu.model}: v_xc differs from the CPU's by {trial.difference:.1e} Ha  <= "
        f"{agreement.AGREEMENT:.0e}  {'ok' if agrees else 'OUT OF BOUNDS'}  "
        f"(GPU {trial.gpu_seconds:.2f} s, CPU {trial.cpu_seconds:.2f} s)",
        flush=True,
    )
    return agrees


def validate(options: Namespace) -> int:
    device = devices.select_device(options.device)
    outcomes = [] if device == CPU else [_report_trial(device, name) for name in agreement.TRIALS]
    for check in validation.checks(options.atoms, options.basis, device):
        verdict = "ok" if check.passed else "OUT OF BOUNDS"
        print(
            f"{check.atom:3}{check.basis:10}{check.quantity:50}{check.value:10.2e}  <= "
            f"{check.bound:8.2e}  {verdict}",
            flush=True,
        )
        outcomes.append(check.passed)
    print(f"{sum(outcomes)} of {len(outcomes)} figures are within bounds.")
    return 0 if all(outcomes) else 1


def site(options: Namespace) -> None:
    from xcviz.site.building import build  # Matplotlib is slow to import

    with Runner(options.workers, options.scheduler) as runner:
        build(options.output, options.systems, options.manual, runner)
    print(f"Wrote {options.output / 'index.html'}")

"""What each column of a table means. Most are variables, which say so themselves."""

from dataclasses import replace

from xcviz.base.variables import attributes
from xcviz.drawing.chart import Table

_OF_PAPER = "paper_"
_MEANINGS = {
    "quantity": "which energy this is",
    "value": "our best estimate",
    "uncertainty": "its error bar; a dash means that none is known",
    "system": "atom, ion, stretched bond or molecule",
    "E_xc_error": "error of the exchange-correlation energy, on the reference density",
    "rho_error": "misplaced charge of the self-consistent density, per electron",
    "potential_shape": "mean distance from the reference potential, once a constant is taken out",
    "half_electron_error": "how far the energy at N − 1/2 lies from the line between N and N − 1",
    "atomization_error": "error of the energy that it takes to part all the atoms",
    "ionization_error": "error of the energy that it takes to remove an electron",
    "dipole_error": "error of the dipole moment, where symmetry allows one",
    "generalised": "ions that needed the generalised Kohn–Sham equations",
    "medvedev_rho": "Medvedev's score of the density, the largest of any ion",
    "medvedev_gradient": "Medvedev's score of its gradient, the largest of any ion",
    "medvedev_laplacian": "Medvedev's score of its Laplacian, the largest of any ion",
    "term": "LibXC's name of this term",
    "weight": "factor with which the term enters",
    "part": "whether the term is exchange, correlation or both",
    "citations": "the papers that LibXC names for it",
    "t_xc": "virial of the potential, −∫ρ r dv_xc/dr",
    "E_xc_plus_T_c": "what the virial must equal",
    "gap": "the virial less what it must equal",
    "least_L1": "least ∫|ρ − ρ_KS| per electron along the path",
    "largest_L1": "largest ∫|ρ − ρ_KS| per electron along the path",
    "largest_residual": "how far the fitted orbitals are from solving the Kohn–Sham equations",
    "path_error": "relative error of E_xc, when it is integrated along the path",
    "gaussian": "CI energy in a Gaussian basis",
    "standard": "CI energy in the paper's Slater basis",
    "difference": "what the Slater basis gains over the Gaussians, per electron",
    "extended": "CI energy in our larger Slater basis",
    "estimate": "that energy, extrapolated to full CI and a complete basis",
}


def meaning_of(name: str) -> str:
    if name.startswith(_OF_PAPER):
        return f"as Khanna et al. give it: {meaning_of(name.removeprefix(_OF_PAPER))}"
    return _MEANINGS.get(name) or attributes(name)["long_name"]


def explained(table: Table) -> Table:
    columns = [
        replace(column, meaning=column.meaning or meaning_of(column.axis.name))
        for column in table.columns
    ]
    return replace(table, columns=columns)

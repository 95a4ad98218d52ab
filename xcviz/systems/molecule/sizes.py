"""The largest molecule that we take, and whether a calculation fits in memory."""

from xcviz.base.arrays import CPU, Device

MOST_CENTRES = 20
MOST_FUNCTIONS = 500
_NUMBERS_A_VALUE = 30  # a basis function at a point: in three bases, with gradients and products
_THREE_INDEX_ARRAYS = 8  # B and W, in the basis and between CCSD's orbitals


def check_size(centres: int, functions: int) -> None:
    if centres > MOST_CENTRES or functions > MOST_FUNCTIONS:
        size = f"{centres} centres" if centres > MOST_CENTRES else f"{functions} basis functions"
        raise ValueError(
            f"This molecule has {size}. xcviz inverts up to {MOST_CENTRES} centres and "
            f"{MOST_FUNCTIONS} functions."
        )


def check_memory(size: float, what: str, device: Device = CPU) -> None:
    """Refuse a calculation that needs this many bytes, if they are not free."""
    if size > (free := device.free_memory()):
        raise ValueError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free "
            f"on the {device.name.upper()}. Choose a smaller basis, active space or molecule."
        )


def inversion_memory(points: int, functions: int, fitting: int) -> float:
    """Return the bytes that an inversion needs, at so many points that are not equivalent."""
    at_points = points * (_NUMBERS_A_VALUE * functions + 2 * fitting)
    return 8.0 * (at_points + _THREE_INDEX_ARRAYS * fitting * functions**2)


def batch_size(points: int, electrons: int, device: Device) -> int:
    """Return how many electron counts the free memory lets us invert side by side."""
    return max(int(device.free_memory() / (8 * _NUMBERS_A_VALUE * electrons * points)), 1)

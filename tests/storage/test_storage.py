import errno
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import pytest
import xarray as xr

import xcviz
from xcviz.storage import cache, netcdf, upload
from xcviz.systems.atom.atlas import references

KEY = {"what": "a test"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XCVIZ_CACHE", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("row", ["{:.6f} −{:.6f}", "{:.6e},−{:.6e}", "{:.3f}\t−{:.3f}"])
def test_a_typographers_minus_in_every_row_stays_a_minus(row, encoding):
    text = "r v\n" + "\n".join(row.format(r / 30, 30 / r) for r in range(1, 300))
    assert upload.decode(text.encode(encoding)) == text.replace("−", "-")


def test_our_reader_gives_what_xarray_does(tmp_path):
    result = xcviz.aufbau("He").assign_attrs(source="ρ é.csv")
    netcdf.write(result, tmp_path / "a.nc")
    for path in (tmp_path / "a.nc", references.SHIPPED / "extended" / "Be-4.nc"):
        xr.testing.assert_identical(netcdf.read(path), xr.load_dataset(path, engine="scipy"))
    xr.testing.assert_identical(
        netcdf.read(tmp_path / "a.nc"), result.assign_attrs(format_version=1)
    )


def test_a_newer_format_is_refused(tmp_path):
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "a.nc", engine="scipy")
    with pytest.raises(ValueError, match="Upgrade xcviz"):
        netcdf.read(tmp_path / "a.nc")


def test_a_damaged_compressed_file_is_named(tmp_path):
    path = tmp_path / "a.nc.xz"
    netcdf.write(xr.Dataset({"a": 1.0}), path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"a\.nc\.xz is damaged"):
        netcdf.read(path)


def test_a_cached_path_is_identical_and_is_not_computed_again(folder, monkeypatch):
    fresh = xcviz.aufbau("Li")
    monkeypatch.setattr(
        "xcviz.systems.atom.atlas.requests.integrate", lambda *_: pytest.fail("computed again")
    )
    xr.testing.assert_identical(xcviz.aufbau("Li"), fresh)


@pytest.mark.parametrize("damage", ["truncated", "foreign", "empty", "flipped", "another entry"])
def test_a_bad_entry_is_recomputed(folder, damage):
    fresh = xcviz.aufbau("He")
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    xcviz.aufbau("He", lam=1e-3)
    (other,) = set(folder.iterdir()) - {entry}
    middle = len(whole) // 2
    entry.write_bytes(
        {
            "truncated": whole[:middle],
            "foreign": bytes(xr.Dataset({"a": 1}).to_netcdf(engine="scipy")),
            "empty": b"",
            "flipped": whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :],
            "another entry": other.read_bytes(),
        }[damage]
    )
    xr.testing.assert_identical(xcviz.aufbau("He"), fresh)
    assert entry.read_bytes() == whole


@pytest.mark.parametrize(
    "change",
    [
        lambda entry: entry.assign(converged=~entry.converged),
        lambda entry: entry.assign(count=entry["count"] + 1),
        lambda entry: entry.assign_coords(shell=["1s", "2p"]),
        lambda entry: entry.assign_attrs(problem="none"),
        lambda entry: entry.assign(energy=entry.energy.assign_attrs(units="eV")),
    ],
)
def test_the_seal_covers_all_of_an_entry(folder, change):
    variables = {"converged": False, "count": 3, "energy": ((), 1.0, {"units": "hartree"})}
    entry = xr.Dataset(variables, {"shell": ["1s", "2s"]}, {"problem": "", "Z": 4})
    cache.store(KEY, entry)
    xr.testing.assert_identical(cache.load(KEY), entry)
    (path,) = folder.iterdir()
    path.write_bytes(netcdf.to_bytes(change(netcdf.read(path))) + path.read_bytes()[-4:])
    assert cache.load(KEY) is None


def test_an_export_follows_a_link_and_keeps_a_files_mode(tmp_path):
    private, link = tmp_path / "private.csv", tmp_path / "link.csv"
    private.write_text("old")
    private.chmod(0o600)
    link.symlink_to(private.name)
    xcviz.save_figure("potential", link, atom="He")
    assert link.is_symlink() and "v_xc" in private.read_text()
    assert private.stat().st_mode & 0o777 == 0o600


def test_a_new_method_version_does_not_use_old_entries(folder, monkeypatch):
    xcviz.aufbau("He")
    monkeypatch.setattr("xcviz.systems.atom.atlas.requests.METHOD_VERSION", -1)
    xcviz.aufbau("He")
    assert len(list(folder.iterdir())) == 2


def test_a_read_only_cache_warns_once_and_works(folder, monkeypatch):
    def refuse(*_):  # permissions do not bind root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(cache, "write_file", refuse)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        energies = [float(xcviz.aufbau("He", lam=lam).E_xc_path) for lam in (1e-5, 2e-5)]
    assert ["Read-only" in str(one.message) for one in caught] == [True]
    assert energies == pytest.approx([-1.0667] * 2, abs=1e-3)


def test_the_cache_is_bounded_and_spares_other_files(folder, monkeypatch):
    monkeypatch.setenv("XCVIZ_CACHE_MB", "0.3")
    (folder / "mine.nc").write_bytes(b"x" * 10**6)
    for index in range(12):
        cache.store({"index": index}, xcviz.invert("He"))
    assert 1e5 < sum(path.stat().st_size for path in folder.glob("xcviz-*")) <= 3e5
    assert (
        (folder / "mine.nc").exists() and cache.load({"index": 11}) and not cache.load({"index": 0})
    )


def write_and_read(value):
    found = []
    for _ in range(25):
        cache.store(KEY, xr.Dataset({"a": ("x", [float(value)] * 20000)}))
        found.append(len(set(cache.load(KEY).a.values)))
    return found


def test_processes_never_see_half_an_entry(folder):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(write_and_read, range(2))) == [[1] * 25] * 2
    assert len(list(folder.iterdir())) == 1

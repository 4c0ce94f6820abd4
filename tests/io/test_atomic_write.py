"""Every writer replaces a file whole, or leaves it as it was."""

import errno
import os
import stat

import pytest

import qutip_mln as mln

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and pipes")


@pytest.fixture(params=["green", "modes"])
def write(request):
    if request.param == "green":
        return mln.GreenTable([1, 2, 3], [1j, 2j, 3j]).write
    return mln.Modes([50], [50], [[1]]).save


@pytest.fixture
def old(tmp_path):
    (tmp_path / "result").write_bytes(b"earlier")
    return tmp_path / "result"


@posix
def test_a_disk_that_fills_half_way_keeps_the_old_file(write, old):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (70, limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            write(old)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(old))
    assert old.read_bytes() == b"earlier" and os.listdir(old.parent) == ["result"]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o666, 0o750])
def test_the_mode_and_the_owner_stay(write, old, mode):
    owner = (1234, 5678) if os.geteuid() == 0 else (old.stat().st_uid, old.stat().st_gid)
    os.chown(old, *owner)
    old.chmod(mode)
    write(old)
    assert old.read_bytes() != b"earlier"
    assert (stat.S_IMODE(old.stat().st_mode), old.stat().st_uid, old.stat().st_gid) == (mode, *owner)


def test_a_new_file_gets_the_usual_mode(write, old):
    write(old.with_name("new"))
    assert old.with_name("new").stat().st_mode == old.stat().st_mode


def test_write_protection_holds_for_any_user(write, old):
    old.chmod(0o444)
    with pytest.raises(PermissionError, match="write-protected.*result"):
        write(old)
    assert old.read_bytes() == b"earlier"


@posix
def test_a_link_stays_and_its_target_is_replaced(write, old):
    link = old.with_name("latest")
    link.symlink_to(old.name)
    write(link)
    assert link.is_symlink() and old.read_bytes() != b"earlier"
    old.chmod(0o444)
    with pytest.raises(PermissionError, match="latest"):
        write(link)


@posix
def test_a_pipe_is_written_to_and_not_replaced(write, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write(tmp_path / "pipe")
    start = os.read(reader, 2)
    os.close(reader)
    assert start in (b"om", b"PK") and (tmp_path / "pipe").is_fifo()


def test_errors_name_the_path_as_it_was_given(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileNotFoundError, match="folder does not exist.*'missing.+result'"):
        write(os.path.join("missing", "result"))
    with pytest.raises(IsADirectoryError, match="is a folder"):
        write(tmp_path)

"""The cache of compiled kernels is a speed-up only."""

import importlib.util
import os
import sys

import pytest

from asyncglob.kernels import jit
from asyncglob.kernels.compiling import watch_compiler


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Import a kernel afresh, as a new process would. Gives its answer, and whether it was compiled."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call(constant=1.0):
        path = tmp_path / "adding.py"
        path.write_text(
            f"from asyncglob.kernels.jit import kernel\n@kernel\ndef f(x): return x + {constant}\n"
        )
        os.utime(path, (1e9, 1e9))
        jit._stamp.cache_clear()
        spec = importlib.util.spec_from_file_location("adding", path)
        monkeypatch.setitem(sys.modules, "adding", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        compiled = []
        with watch_compiler(lambda: compiled.append(True)):
            return module.f(0.0), bool(compiled)

    return call


def test_a_changed_source_is_compiled_again_though_its_date_is_the_same(call):
    assert [call(), call(), call(2.0), call(2.0)] == [(1, True), (1, False), (2, True), (2, False)]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-400] + bytes(200) + data[-200:]])
def test_a_damaged_cache_is_replaced(call, tmp_path, pattern, damage):
    call()
    [path] = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [call(), call()] == [(1, True), (1, False)]


def test_old_code_is_not_taken_when_only_the_new_index_could_be_written(call, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    call()
    monkeypatch.setattr(jit._SealedFiles, "_save_data", full)
    assert [call(2.0), call(2.0)] == [(2, True), (2, True)]

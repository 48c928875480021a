"""Inner loops as machine code. Numba compiles each once; later runs load the code with llvmlite alone.

Importing Numba and its type registries takes longer than a whole analysis, even when its own cache is full.
This rests on Numba's private calling convention, so wherever a step of it fails, Numba runs the code itself.
"""

import contextlib
import contextvars
import ctypes
import functools
import hashlib
import inspect
import os
import threading
import types
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from segue.common.cache_folder import cache_folder
from segue.common.cpp_runtime import require_cpp_runtime
from segue.common.errors import SegueError
from segue.common.files import atomic

P = ParamSpec("P")
T = TypeVar("T")
ENTRY = "segue_kernel"
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_lock = threading.Lock()
_on_compile: contextvars.ContextVar[Callable[[], None]] = contextvars.ContextVar("on_compile", default=lambda: None)


@contextlib.contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Inside this, `announce` is called before a kernel is compiled, and only then."""
    before = _on_compile.set(announce)
    try:
        yield
    finally:
        _on_compile.reset(before)


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` compiled, without the interpreter's lock.

    It takes C-contiguous arrays, ints and floats, and returns a float or nothing. It may call plain functions of its
    own file. It may not allocate, raise, or use the maths library beyond a square root.
    """
    loaded: dict[tuple[str, ...], Callable[..., float]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        kinds = tuple(map(_kind, arguments))
        if kinds not in loaded:
            with _lock:
                loaded[kinds] = loaded.get(kinds) or _load(function, kinds, arguments)
        return loaded[kinds](*arguments)

    return call  # type: ignore[return-value]


def callback(function: Callable[..., int]) -> Callable[[], int]:
    """Compile `function` for a C library to call. What comes back gives its address.

    It is a kernel whose arguments and result are 64-bit words, and it may use the four functions below.
    """

    @functools.cache
    def compiled() -> tuple[int, Any]:
        with _lock:
            return _load_callback(function)

    return lambda: compiled()[0]


def int64s_at(address: int) -> Any:
    raise NotImplementedError("only a compiled callback can use this")


def float32s_at(address: int) -> Any:
    raise NotImplementedError("only a compiled callback can use this")


def call_c(address: int, words: tuple[int, ...]) -> int:
    raise NotImplementedError("only a compiled callback can use this")


def fence() -> None:
    """Other processors see every read and write before this as done before any that follows it."""
    raise NotImplementedError("only a compiled callback can use this")


def _kind(argument: Any) -> str:
    if not isinstance(argument, np.ndarray):
        return "float" if isinstance(argument, float | np.floating) else "int"
    assert argument.flags.c_contiguous
    return f"{argument.dtype.char}{argument.ndim}"


def _flattened(arguments: tuple[Any, ...]) -> list[Any]:
    """Numba's calling convention: an array is its owner, parent, size, item size, data, shape and strides."""
    flat: list[Any] = []
    for a in arguments:
        flat += (0, 0, a.size, a.itemsize, a.ctypes.data, *a.shape, *a.strides) if isinstance(a, np.ndarray) else (a,)
    return flat


def _load(function: Callable[..., Any], kinds: tuple[str, ...], example: tuple[Any, ...]) -> Callable[..., float]:
    words = [ctypes.c_double if _kind(value) == "float" else ctypes.c_int64 for value in _flattened(example)]

    @functools.cache
    def by_numba() -> Any:
        _on_compile.get()()
        return _compile(function, example)

    def machine_code() -> bytes:
        ((types_in, overload),) = by_numba().overloads.items()
        return _machine_code(by_numba().inspect_llvm(types_in), overload.fndesc.mangled_name, 2 + len(words))

    if (loaded := _load_code(function, kinds, machine_code)) is None:
        return by_numba()
    address, engine = loaded
    entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *words)(address)

    def call(*arguments: Any, owner: Any = engine) -> float:  # the code lives as long as its engine
        result, error = ctypes.c_double(), ctypes.c_void_p()
        entry(ctypes.byref(result), ctypes.byref(error), *_flattened(arguments))
        return result.value

    return call


def _load_callback(function: Callable[..., int]) -> tuple[int, Any]:
    """Its address, and what keeps the code there."""
    count = function.__code__.co_argcount

    @functools.cache
    def by_numba() -> Any:
        import numba

        _on_compile.get()()
        plain = _scope(function)[function.__name__].py_func
        return numba.cfunc(numba.int64(*[numba.int64] * count), **_OPTIONS)(plain)

    def machine_code() -> bytes:
        return _machine_code(by_numba().inspect_llvm(), by_numba().native_name, count)

    return _load_code(function, (), machine_code) or (by_numba().address, by_numba())


def _load_code(
    function: Callable[..., Any], kinds: tuple[str, ...], machine_code: Callable[[], bytes]
) -> tuple[int, Any] | None:
    """The address of its code and the engine that holds it, or None if it is left to Numba."""
    require_cpp_runtime()
    try:
        name = _file_name(function, kinds)
        recalled = _recall(name)
        code = recalled or machine_code()
        engine = _linked(code)
        address = engine.get_function_address(ENTRY)
    except Exception:  # a Numba or an llvmlite that works otherwise may raise anything
        return None
    if address and not recalled:
        _keep(name, code)
    return (address, engine) if address else None


def _linked(code: bytes) -> Any:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


@functools.cache
def _processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name, found in (("memset", ctypes.memset), ("memcpy", ctypes.memmove), ("memmove", ctypes.memmove)):
        if not llvm.address_of_symbol(name):  # the optimiser turns plain loops into these
            llvm.add_symbol(name, ctypes.cast(found, ctypes.c_void_p).value)
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        return llvm.get_host_cpu_name(), ""


def _machine() -> Any:
    """Set up as Numba sets up its own."""
    import llvmlite.binding as llvm

    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 3, relocation, "jitdefault", jit=True)


def _scope(function: Callable[..., Any]) -> dict[str, Any]:
    """The names of its file, with each function of that file handed to Numba."""
    import numba

    from segue.common import intrinsics

    scope = dict(function.__globals__)
    for name, value in function.__globals__.items():
        if inspect.isfunction(value) and value.__module__ == function.__module__:
            scope[name] = numba.njit(types.FunctionType(inspect.unwrap(value).__code__, scope), **_OPTIONS)
        elif inspect.isfunction(value) and value in (int64s_at, float32s_at, call_c, fence):
            scope[name] = getattr(intrinsics, value.__name__)
    scope[function.__name__] = numba.njit(types.FunctionType(function.__code__, scope), nogil=True, **_OPTIONS)
    return scope


def _compile(function: Callable[..., Any], example: tuple[Any, ...]) -> Any:
    import numba

    scalars = {"float": numba.float64, "int": numba.int64}
    compiled = _scope(function)[function.__name__]
    compiled.compile(tuple(scalars.get(_kind(value)) or numba.typeof(np.array(value)) for value in example))
    return compiled


def _machine_code(assembly: str, entry_name: str, words: int) -> bytes:
    import llvmlite.binding as llvm

    module = llvm.parse_assembly(assembly)
    entry = module.get_function(entry_name)
    entry.name = ENTRY
    for other in (*module.functions, *module.global_variables):
        if other.name != ENTRY and not other.is_declaration:
            other.linkage = "internal"
    unused = llvm.create_new_module_pass_manager()
    unused.add_ipsccp_pass()  # finds that nothing raises
    unused.add_simplify_cfg_pass()
    unused.add_global_dead_code_eliminate_pass()  # Numba's wrappers for Python and C
    unused.run(module, llvm.create_pass_builder(_machine(), llvm.create_pipeline_tuning_options()))
    outside = [f for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    if outside or len(list(entry.arguments)) != words:
        raise NotImplementedError("this Numba calls its functions otherwise, or the code cannot stand alone")
    return _machine().emit_object(module)


def _file_name(function: Callable[..., Any], kinds: tuple[str, ...]) -> str:
    import llvmlite

    facts = repr((kinds, _processor(), llvmlite.__version__)).encode()
    sources = (Path(function.__code__.co_filename), Path(__file__), Path(__file__).with_name("intrinsics.py"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources) + facts)
    return f"{digest.hexdigest()[:32]}-{function.__name__}.kernel"


def _folders() -> Iterator[Path]:
    """Beside the install, in the user's cache, or else in Segue's, which may last for this run alone."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield Path(__file__).parent / "__pycache__"
        import platformdirs

        yield platformdirs.user_cache_path("segue", appauthor=False) / "kernels"
    yield cache_folder() / "kernels"


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4, "little")


def _recall(name: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes()
            if data[4:] and data[:4] == _checksum(data[4:]):
                return data[4:]
    return None


def _keep(name: str, code: bytes) -> None:
    for folder in _folders():
        with contextlib.suppress(SegueError), atomic(folder / name, durable=False) as scratch:
            scratch.write_bytes(_checksum(code) + code)
            return

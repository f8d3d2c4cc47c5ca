"""How the project's numerical functions are compiled and cached.

Compiled code allocates nothing, so Python hands it the arrays for results and scratch. It sees them
as the views of `arrays`. A `compiled` function has one signature: that of its annotations, with the
dimensions of the arrays in its first call. Nothing in it may raise.

The classes here spare Numba's compiler the work that such code does not need.
"""

import functools
import gc
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .._types import FloatArray, IntArray
from .arrays import View

Function = TypeVar("Function", bound=Callable[..., Any])

_ENGINE = Path(__file__).parent
_SOURCES = [*sorted(_ENGINE.glob("*.py")), _ENGINE.parent / "_normaliser.py"]
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_NUMBERS = {bool: types.boolean, int: types.intp, float: types.float64}
_DTYPES: dict[Any, str] = {FloatArray: "float64", IntArray: "int64"}


# Passes for features that the engine does without, and the one that marks where references end.
_IDLE_PASSES = {
    "InlineClosureLikes",
    "InlineInlinables",
    "IRLegalization",
    "LiteralPropagationSubPipelinePass",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}


class _Library(JITCodeLibrary):
    """Code that LLVM neither unrolls nor vectorises: that is slow, and `lanes` does it instead."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Left to the passes over the whole module."""


class _Fragment(_Library):
    """A subroutine's code, which is optimised and emitted only as a part of its caller's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _IDLE_PASSES]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        kind = _Fragment if self.state.flags.no_compile else _Library
        self.state.library = kind(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


@functools.cache
def _digest(folder: Path) -> int:
    """A checksum of the engine, and of the files in a folder that hold compiled code."""
    engine = (path.read_bytes() for path in _SOURCES if path.exists())
    beside = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return zlib.crc32(b"".join([*engine, *(text for text in beside if b"@compiled" in text)]))


def _numba_type(annotation: Any, value: Any) -> Any:
    if annotation in _NUMBERS:
        return _NUMBERS[annotation]
    if annotation in _DTYPES:
        return View(getattr(types, _DTYPES[annotation]), np.ndim(value))
    fields = map(_numba_type, annotation.__annotations__.values(), value)
    return types.BaseTuple.from_types(list(fields), annotation)


def _packed(annotation: Any, value: Any) -> Any:
    if annotation in _NUMBERS:
        return value
    if annotation in _DTYPES:
        return np.require(value, _DTYPES[annotation], ["C", "A", "E"]).view(_DTYPES[annotation])
    return annotation(*map(_packed, annotation.__annotations__.values(), value))


@global_compiler_lock
@functools.cache
def _machine_code(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Load the function from the disk, or compile it. The dispatcher keeps the code alive."""
    try:
        dispatcher = numba.njit(cache=True, pipeline_class=_Compiler, **_OPTIONS)(function)
    except RuntimeError:  # No writable directory for the cache.
        dispatcher = numba.njit(pipeline_class=_Compiler, **_OPTIONS)(function)
    # The collector would spend a sixth of the time on the compiler's many live objects.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return dispatcher.compile(signature), dispatcher
    finally:
        if collecting:
            gc.enable()


def compiled(function: Function) -> Function:
    """Compile on first use and cache on disk; for functions that Python calls.

    An array in another layout or dtype is copied first, so those that are written must be packed.
    """
    annotations = [kind for name, kind in function.__annotations__.items() if name != "return"]
    # Numba's dispatcher is bypassed: it takes longer to type a named tuple than most calls last.
    entry: Any = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry, _ = _machine_code(function, tuple(map(_numba_type, annotations, arguments)))
        try:
            return entry(*arguments)
        except BufferError:
            return entry(*map(_packed, annotations, arguments))

    # Numba notices an edit to a function's own file only. Its cache files are named after the
    # function, so the digest retires code that holds an older copy of another file's.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    return cast(Function, call)


def _link(function: Function, inline: bool) -> Function:
    @functools.cache
    def translate(arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        return _Compiler(typing, target, None, arguments, None, flags, {}).compile_extra(function)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return translate(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translate(signature.args)
        context.add_linking_libs([callee.library])
        # Nothing here raises, so the status needs no test.
        return context.call_internal_no_propagate(builder, callee.fndesc, signature, values)[1]

    infer_global(function, types.Function(Typing))
    return function


def subroutine(function: Function) -> Function:
    """Let compiled code call the function. Python still sees the plain function."""
    return _link(function, inline=False)


def inner_loop(function: Function) -> Function:
    """A subroutine for inner loops, which is written out in each of its callers."""
    return _link(function, inline=True)

"""Extensions of Numba for the helpers of kernels.

Left to itself, Numba optimises every function together with all that it calls, at each level anew,
and passes a named tuple as all its members. The collision layer would take minutes to compile.
"""

import zlib
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_cast, models, register_model

Struct = TypeVar("Struct", bound=type)

_BY_REFERENCE: set[type] = set()


def as_helper(function: Any, dispatcher: Any) -> Any:
    """Return the plain function, marked so that kernels call the compiled one."""
    if dispatcher is not function:  # as it is when Numba is switched off
        function.compiled, function._numba_type_ = dispatcher, _HelperType(dispatcher)
    return function


def share_code(dispatcher: Any) -> None:
    """Export a function's machine code, and give its callers a jump to that in place of a copy."""
    dispatcher.compile = partial(_share, dispatcher, dispatcher.compile)


def enable_cache(dispatcher: Any) -> None:
    """Cache a shared function with its jump, which loads far quicker than its own source would."""
    dispatcher.enable_caching()
    cache = dispatcher._cache
    cache.save_overload = partial(_save_with_jump, dispatcher.py_func, cache.save_overload)


def _symbol(function: Any, signature: Any) -> str:
    """Numba's own name has a serial number, which a cached caller could not rely on."""
    return f"{function.__module__}.{function.__qualname__}.{zlib.crc32(str(signature).encode())}"


def _save_with_jump(function: Any, save: Callable[..., None], signature: Any, result: Any) -> None:
    name = _symbol(function, signature)
    module = result.target_context.create_module(name)
    jump = result.target_context.declare_function(module, result.fndesc)
    jump.linkage, builder = "linkonce_odr", ir.IRBuilder(jump.append_basic_block())
    builder.ret(builder.call(ir.Function(module, jump.function_type, name), jump.args))
    # Numba loads only the symbols that this module defines. No caller links to this one.
    wrapper = ir.Function(module, jump.function_type, result.fndesc.llvm_cpython_wrapper_name)
    wrapper.linkage = "linkonce_odr"
    ir.IRBuilder(wrapper.append_basic_block()).unreachable()
    result.library._shared_module = binding.parse_assembly(str(module))
    save(signature, result)


def _share(dispatcher: Any, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    is_new, entry = signature not in dispatcher.overloads, load_or_compile(signature)
    if is_new:
        result, function = dispatcher.overloads[signature], dispatcher.py_func
        address = result.library.get_pointer_to_function(result.fndesc.mangled_name)
        binding.add_symbol(_symbol(function, signature), address)
        reload = partial(_load, function.__module__, function.__name__, signature)
        result.library._reload_init = {reload}
    return entry


def _load(module: str, name: str, signature: Any) -> None:
    """Numba calls this before it loads a caller from its cache."""
    function = getattr(import_module(module), name)
    getattr(function, "compiled", function).compile(signature)


class _LeafLibrary(JITCodeLibrary):
    """Leaves optimising and machine code to the function that a leaf ends up in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class LeafPipeline(Compiler):
    """Compiles into a `_LeafLibrary`."""

    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LeafLibrary(target.codegen(), "helper"), *rest)


def by_reference(struct: Struct) -> Struct:
    """Let helpers get a named tuple of many arrays as one pointer, not as hundreds of arguments.

    A helper may read its members and pass it on, but neither unpack nor return it. A kernel copies
    it for each call, so a hot loop belongs in a helper.
    """
    _BY_REFERENCE.add(struct)
    return struct


class _Reference(types.Type):
    def __init__(self, struct: Any) -> None:
        self.struct = struct
        super().__init__(f"&{struct.name}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return f"{self.struct.instance_class.__name__}{zlib.crc32(self.name.encode())}", ()


def _as_passed(kind: Any) -> Any:
    return _Reference(kind) if getattr(kind, "instance_class", None) in _BY_REFERENCE else kind


class _HelperType(types.Dispatcher):
    """The type of a helper, as its callers see it."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        """Ask for the version that takes references. The call then casts its arguments."""
        return super().get_call_type(
            context, tuple(_as_passed(types.unliteral(x)) for x in args), kws
        )


register_model(_HelperType)(models.OpaqueModel)


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.struct).get_value_type().as_pointer())


@lower_cast(types.BaseNamedTuple, _Reference)
def _refer(_: Any, builder: Any, __: Any, ___: Any, value: Any) -> Any:
    pointer = cgutils.alloca_once(builder, value.type)
    builder.store(value, pointer)
    return pointer


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: Any, name: str) -> Any:
        fields = kind.struct.fields
        return _as_passed(kind.struct[fields.index(name)]) if name in fields else None


@lower_getattr_generic(_Reference)
def _member(_: Any, builder: Any, kind: Any, pointer: Any, name: str) -> Any:
    index = kind.struct.fields.index(name)
    member = cgutils.gep_inbounds(builder, pointer, 0, index)
    return (
        member if isinstance(_as_passed(kind.struct[index]), _Reference) else builder.load(member)
    )

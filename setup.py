"""Build the Cython kernels in pyx/ into seiscore/_kernels/, linked with the C core in pyx/core/.

SEISCORE_CHECKED=1 turns bounds checks on.
"""

import os
import platform
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PYX = Path("pyx")
CORE = PYX / "core"
CHECKED = os.environ.get("SEISCORE_CHECKED") == "1"
BUILD = Path("build") / ("checked" if CHECKED else "release")
PACKAGE = "seiscore._kernels"

# CMakeLists.txt has the same flags for arithmetic. Hidden symbols are called directly, not through a table.
GCC_COMMON = ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=off", "-fvisibility=hidden"]
GCC_LEVELS = {
    "avx2": ["-mavx2", "-mfma", "-mbmi2"],
    "avx512": ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl", "-mfma", "-mbmi2"],
}


def levels() -> list[str]:
    """The instruction sets that the loops are compiled for; core/level.h expects the same."""
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    if platform.system() == "Windows":
        return ["baseline"]
    if "x86_64" in target:
        return ["baseline", "avx2", "avx512"]
    if "aarch64" in target or "arm64" in target:
        return ["baseline", "neon"]
    return ["baseline"]


class BuildKernels(build_ext):
    """Compiles the core once per instruction set into a library, from which each module takes its loops."""

    def run(self) -> None:
        if self.inplace:  # pip would build in a new folder, and so from scratch, at each editable install
            self.build_lib, self.build_temp = str(BUILD / "lib"), str(BUILD / "temp")
        self.parallel = self.parallel or 2  # more would not fit a small computer's memory
        super().run()

    def build_extensions(self) -> None:
        common = [] if self.compiler.compiler_type == "msvc" else GCC_COMMON
        library = Path(self.compiler.library_filename("core", output_dir=self.build_temp))
        newest = max(path.stat().st_mtime for path in CORE.glob("*.[ch]"))
        if self.force or not library.exists() or library.stat().st_mtime < newest:
            objects = []
            for level in levels():
                objects += self.compiler.compile(
                    [str(c) for c in sorted(CORE.glob("*.c")) if c.name != "level.c" or level == "baseline"],
                    output_dir=str(Path(self.build_temp) / level),
                    macros=[(f"SC_BUILD_{level.upper()}", "1")],
                    extra_postargs=common + GCC_LEVELS.get(level, []),
                )
            library.unlink(missing_ok=True)  # `ar` would replace members by name, and the levels share names
            self.compiler.create_static_lib(objects, "core", self.build_temp)
        for extension in self.extensions:
            extension.extra_compile_args, extension.extra_objects = common, [str(library)]
            extension.depends = [str(library)]
        super().build_extensions()


def extensions() -> list[Extension]:
    """Cython finds a .pxd by its module's full name, so it is given a copy of pyx/ under that name."""
    copy = BUILD.joinpath("source", *PACKAGE.split("."))
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(PYX, copy, ignore=shutil.ignore_patterns("core"))
    modules = sorted(copy.rglob("*.pyx"))
    for folder in {copy.parent, *(module.parent for module in modules)}:
        (folder / "__init__.py").touch()
    return [
        Extension(
            ".".join((PACKAGE, *module.relative_to(copy).with_suffix("").parts)),
            sources=[str(module)],
            include_dirs=[str(PYX)],
        )
        for module in modules
    ]


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        [Extension(f"{PACKAGE}._runtime", sources=[]), *extensions()],
        shared_utility_qualified_name=f"{PACKAGE}._runtime",  # Cython's own support code, compiled only once
        build_dir=str(BUILD / "cython"),
        include_path=[str(BUILD / "source")],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
)

"""Coverage-guided fuzzing of the parsers in tests/fuzz/table.py, under ASan and UBSan.

    pip install atheris     # Linux, with clang installed
    python bench/fuzz.py --seconds 300 mseed stationxml

The kernels are built again in build/fuzz/, where the corpus grows from run to run. An input that
breaks a parser is saved in build/fuzz/findings/, and the exit status is 1.
"""

import argparse
import importlib.util
import logging
import os
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "build" / "fuzz"
FINDINGS = WORK / "findings"
KERNELS = "mseed_scan,mseed_unpack,mseed_pack,asso,edas"
SANITIZERS = "-fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all -fno-sanitize=function"
MEMORY_MB = 2048


def build(words: tuple[str, ...]) -> None:
    """A copy of the package whose decoders are instrumented."""
    shutil.copytree(ROOT / "pyx", WORK / "pyx", dirs_exist_ok=True)
    built = [f"{name}.*.so" for name in KERNELS.split(",")]
    ignore = shutil.ignore_patterns("__pycache__", *built)
    shutil.copytree(ROOT / "seiscore", WORK / "seiscore", ignore=ignore, dirs_exist_ok=True)
    settings = {
        "CC": f"clang {SANITIZERS}",
        "CFLAGS": "-O2",  # in place of Python's own, which make signed overflow legal
        "LDSHARED": "clang -shared",  # the sanitizers' runtime is atheris's
        "SEISCORE_KERNELS": KERNELS,
    }
    command = [sys.executable, str(ROOT / "setup.py"), "-q", "build_ext", "--inplace"]
    subprocess.run(command, cwd=WORK, env=os.environ | settings, check=True)
    FINDINGS.mkdir(exist_ok=True)
    (WORK / "words").write_text("".join('"{}"\n'.format(word.replace('"', r"\"")) for word in words))


def fuzz(name: str, seconds: int) -> None:
    """Runs in a process of its own. An exception is saved once for each place, and the search goes on."""
    import atheris

    with atheris.instrument_imports(include=["seiscore"]):
        from tests.fuzz.table import TARGETS

    logging.disable(logging.WARNING)

    def try_one(data: bytes) -> None:
        try:
            TARGETS[name].run(data)
        except Exception as error:  # noqa: BLE001, since any exception is a finding
            place = traceback.extract_tb(error.__traceback__)[-1]
            path = FINDINGS / f"{name}-{Path(place.filename).stem}-{place.lineno}-{type(error).__name__}"
            if not path.exists():
                path.write_bytes(data)
                traceback.print_exc()

    flags = [f"-max_total_time={seconds}", "-max_len=8192", "-timeout=20", f"-dict={WORK / 'words'}"]
    flags += [f"-rss_limit_mb={MEMORY_MB}"]  # ASan reserves terabytes, so ulimit -v cannot be the cap
    flags += [f"-artifact_prefix={FINDINGS}/{name}-", str(WORK / "corpus" / name)]
    atheris.Setup([sys.argv[0], *flags], try_one)
    atheris.Fuzz()


def launch(name: str, seeds: list[bytes], seconds: int) -> int:
    """Fuzz one parser with the sanitizers' runtime loaded, and print libFuzzer's last lines."""
    corpus = WORK / "corpus" / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed{number}").write_bytes(seed)
    atheris = importlib.util.find_spec("atheris")
    if atheris is None:
        sys.exit("atheris is missing: pip install atheris")
    settings = {
        "LD_PRELOAD": str(Path(atheris.origin).parent.parent / "asan_with_fuzzer.so"),
        "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16",  # for speed
        "PYTHONMALLOC": "malloc",  # Python's own pools would hide a read past the end
        "PYTHONPATH": f"{WORK}{os.pathsep}{ROOT}",
    }
    command = [sys.executable, "-P", __file__, "--inside", "--seconds", str(seconds), name]
    log = WORK / f"{name}.log"
    before_s = os.times().children_user
    with log.open("w") as file:
        status = subprocess.run(command, env=os.environ | settings, stderr=file, check=False).returncode
    last = log.read_text(errors="replace").splitlines()[-1:]
    print(f"{name:17}", *last, f"({os.times().children_user - before_s:.0f} s of CPU)", flush=True)
    return status


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="the parsers; all if none is named")
    parser.add_argument("--seconds", type=int, default=300, help="for each parser")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        fuzz(arguments.names[0], arguments.seconds)
        return 0
    sys.path[0] = str(ROOT)
    from tests.fuzz.table import TARGETS
    from tests.fuzz.targets import WORDS

    build(WORDS)
    statuses = [launch(name, TARGETS[name].seeds(), arguments.seconds) for name in arguments.names or TARGETS]
    findings = sorted(FINDINGS.iterdir())
    print(*findings, sep="\n")
    return int(any(statuses) or bool(findings))


if __name__ == "__main__":
    sys.exit(main())

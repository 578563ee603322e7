"""`check --verilog`: a user's own files in the place of a core that qghw writes."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..compiler.core import CompiledCore, Port
from ..errors import InputError, MismatchError
from ..support import tools
from ..support.files import PathLike
from ..vectors.bench import NEVER, Simulator, Stimulus
from . import verilog_sim
from .verilog_sim import VerilogBench

#: A core hangs if nothing moves for so many clocks, and for so many times as long as qghw's own core may take.
HANGING_CLOCKS, _HANGING_FACTOR = 100_000, 20
#: A simulation is caught in a loop if it makes no headway for so long.
_STUCK_SECONDS = 30
_FILE_NAME = re.compile(r'"([\w./ -]+)"')
_NO_SUCH_MODULE = re.compile(r"Unable to find the root module|--top-module '.*' was not found|No top level module")


class OwnVerilog:
    """Some files, as the simulator `sim` reads them."""

    def __init__(self, files: PathLike | Iterable[PathLike], sim: str) -> None:
        if sim not in ("icarus", "verilator"):
            raise InputError(f"Verilog files need the simulator icarus or verilator, not {sim}")
        given = [files] if isinstance(files, str | os.PathLike) else list(files)
        if not given:
            raise InputError("no Verilog file was given")
        self._sim, self._names = sim, ", ".join(os.fspath(file) for file in given)
        self._texts = {Path(file).absolute(): _read(file) for file in given}
        self._folders = list(dict.fromkeys([Path.cwd(), *(file.parent for file in self._texts)]))

    @property
    def _flags(self) -> list[str]:
        is_system_verilog = any(file.suffix.lower() == ".sv" for file in self._texts)
        if self._sim == "icarus":
            language = ["-g2012" if is_system_verilog else "-g2005"]
        else:
            # Delays mean nothing to a bench that looks once a clock. Make cannot read a list of paths with spaces.
            language = ["--no-timing", "--no-MMD"]
        return [*language, *(f"-I{folder}" for folder in self._folders), *map(str, self._texts)]

    def among(self, cores: Sequence[CompiledCore]) -> list[str]:
        """The names of those that the files have a module for. Each must have the core's ports."""
        found = []
        for core in cores:
            if (ports := self._ports(core.name)) is not None:
                _compare_ports(core, ports)
                found.append(core.name)
        if not found:
            wanted = " or ".join(core.name for core in cores)
            modules = re.findall(r"^\s*module\s+(\w+)", "\n".join(self._texts.values()), re.MULTILINE)
            others = f", only {', '.join(modules[:8])}; --name NAME checks NAME_enc and NAME_dec" if modules else ""
            raise InputError(f"{self._names}: there is no module {wanted}{others}")
        return found

    def _ports(self, module: str) -> dict[str, Port] | None:
        """As the simulator has them, with all macros and parameters worked out. None if there is no such module."""
        with tools.workspace() as folder:
            read = self._ports_in_icarus if self._sim == "icarus" else self._ports_in_verilator
            ports, output = read(module, folder)
        if ports is None and not _NO_SUCH_MODULE.search(output):
            raise InputError(f"{self._sim} cannot read the Verilog: {tools.cause(output)}")
        return ports

    def _ports_in_icarus(self, module: str, folder: Path) -> tuple[dict[str, Port] | None, str]:
        output = verilog_sim.run_iverilog(["-s", module, "-o", "ports.vvp", *self._flags], folder, check=False)
        if not (folder / "ports.vvp").exists():
            return None, output
        scopes = (folder / "ports.vvp").read_text(errors="replace").split(" .scope ")
        top = next(scope for scope in scopes if scope.startswith(f'module, "{module}" "{module}"'))
        ports = re.findall(r'\.port_info \d+ /(\w+) (\d+) "(.*)"', top)
        return {name: Port(way != "OUTPUT", int(width)) for way, width, name in ports}, output

    def _ports_in_verilator(self, module: str, folder: Path) -> tuple[dict[str, Port] | None, str]:
        command, variables = verilog_sim.verilator_command()
        command += [*verilog_sim.VERILATOR_FLAGS, "--top-module", module, "--prefix", "Vports", *self._flags]
        output = tools.run(command, folder, "verilator.log", check=False, variables=variables)
        if not (header := folder / "obj_dir" / "Vports.h").exists():
            return None, output
        ports = re.findall(r"VL_(INOUT|IN|OUT)\w*\(&?(\w+),(\d+),(\d+)", header.read_text())
        return {name: Port(way != "OUT", abs(int(high) - int(low)) + 1) for way, name, high, low in ports}, output

    @contextmanager
    def simulator(self, core: CompiledCore, *, progress: bool) -> Iterator[Simulator]:
        with tools.workspace() as folder:
            self._copy_data(folder)
            if self._sim == "icarus":
                bench = verilog_sim.icarus(core, "", folder, flags=self._flags)
            else:
                bench = verilog_sim.verilator(core, "", folder, flags=self._flags, progress=progress)
            yield _PatientBench(core, folder, bench.command)

    def _copy_data(self, folder: Path) -> None:
        """The simulation runs in a folder of its own, where $readmemh would not find the files that the text names."""
        names = _FILE_NAME.findall("\n".join(self._texts.values()))
        for name in names:
            is_below = not Path(name).is_absolute() and ".." not in Path(name).parts
            sources = [place / name for place in self._folders if os.path.isfile(place / name)]
            if is_below and sources and not (folder / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(sources[0], folder / name)
                # An included file may name more.
                names += _FILE_NAME.findall(_read(sources[0]))


def _read(file: PathLike) -> str:
    try:
        return Path(file).read_text(errors="replace")
    except OSError as error:
        raise InputError(f"{os.fspath(file)}: {error.strerror}") from None


def _compare_ports(core: CompiledCore, ports: Mapping[str, Port]) -> None:
    """More outputs do no harm, but nothing would drive another input."""
    faults = []
    if missing := [name for name in core.ports if name not in ports]:
        faults.append(f"it lacks the port{'s' * (len(missing) > 1)} {', '.join(missing)}")
    for name, port in ports.items():
        wanted = core.ports.get(name)
        if wanted is None and port.inward:
            faults.append(f"it has an input {name}, which nothing would drive")
        elif wanted and wanted.inward != port.inward:
            faults.append(f"{name} must be an {'input' if wanted.inward else 'output'}")
        elif wanted and wanted.width != port.width:
            faults.append(f"{name} has the width {port.width}, and must have {wanted.width}")
    if faults:
        raise InputError(f"the module {core.name} does not have the ports that these options give: {'; '.join(faults)}")


class _PatientBench(VerilogBench):
    """For a core of unknown speed, which may also stop the simulation or catch it in a loop."""

    def _execute(self, stimulus: Stimulus) -> str:
        timeout = min(max(HANGING_CLOCKS, _HANGING_FACTOR * stimulus.patience), NEVER)
        command = self._with_settings(stimulus, timeout=timeout, flushed=int(self.command[0] == "vvp"))
        try:
            output = tools.run(
                command, self.folder, "run.log", check=False, seconds=_STUCK_SECONDS, growing=self._records
            )
        except TimeoutError:
            raise MismatchError("the simulation hangs within one clock, as it does in a loop of logic") from None
        if unread := re.search(r".*\$readmem.*(Unable to open|not found).*", output):
            raise InputError(f"the Verilog names a file that is not beside it or in this folder: {unread[0].strip()}")
        if "qghw end" not in output:
            raise MismatchError(f"the core ended the simulation: {tools.cause(output)}")
        return output

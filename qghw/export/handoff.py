"""The files that let other tools take a core: lint waivers and a FuseSoC core file."""

from collections.abc import Sequence

from .verilog.writing import ModuleText

#: Why a signal has bits that nothing reads, by how its name ends. The last is for any other.
_UNREAD = {
    "_tdata": "The padding of a beat is ignored.",
    "prot": "AXI4-Lite has these signals, and the key port has no use for them.",
    "_doubled": "A sum has an extra low bit, which keeps synthesis from merging adders.",
    "": "Only a part of each of these words is needed.",
}


def waivers(modules: Sequence[ModuleText], provenance: str) -> str:
    """One for each module and each signal that needs it, so that a new warning still shows. The top module is first.

    It has only rules that every version of Verilator 5 knows, since an unknown one is fatal.
    """
    top = modules[0].name

    def waiver(rule: str, name: str) -> str:
        return f"""lint_off -rule {rule} -file "*{top}.v" -match "*'{name}'*\""""

    groups = {"The core's submodules share its file.": [waiver("DECLFILENAME", each.name) for each in modules[1:]]}
    for signal in sorted({signal for module in modules for signal in module.partly_read}):
        reason = next(reason for ending, reason in _UNREAD.items() if signal.endswith(ending))
        groups.setdefault(reason, []).append(waiver("UNUSEDSIGNAL", signal))
    lines = ["`verilator_config", f"// {provenance}", f"// Use: verilator --lint-only -Wall {top}.vlt {top}.v"]
    for reason, rules in groups.items():
        lines += ["", f"// {reason}", *rules] if rules else []
    return "".join(f"{line}\n" for line in lines)


def fusesoc_core(name: str, modules: Sequence[str], provenance: str) -> str:
    """`modules` are the encryptor, and any decryptor."""

    def files(suffix: str) -> str:
        return ", ".join(f'"{module}.{suffix}"' for module in modules)

    def lint(module: str) -> str:
        return f"""    filesets: [waivers, rtl]
    toplevel: "{module}"
    flow: lint
    flow_options: {{tool: verilator, verilator_options: [-Wall]}}"""

    lints = "".join(
        f"  {target}:\n{lint(module)}\n" for target, module in zip(("lint", "lint_dec"), modules, strict=False)
    )
    return f"""CAPI=2:
# {provenance}
name: "qghw:cipher:{name}:1"
description: "A quasigroup research cipher. Not for protecting real data."

filesets:
  rtl:
    files: [{files("v")}]
    file_type: verilogSource-2005
  bench:
    files: ["{name}_tb.v"]
    file_type: verilogSource-2005
  waivers:
    files: [{files("vlt")}]
    file_type: vlt

targets:
  default:
    filesets: [rtl]
  sim:
    filesets: [rtl, bench]
    toplevel: "{name}_tb"
    flow: sim
    flow_options: {{tool: icarus}}
{lints}"""

"""The files that let other tools take a core: lint waivers and a FuseSoC core file."""

from collections.abc import Sequence

#: Only rules that every version of Verilator 5 knows: an unknown one is fatal.
_WAIVERS = (
    ("DECLFILENAME", "The core's submodules share its file."),
    ("UNUSEDSIGNAL", "Padding bits and carries are dropped."),
)


def waivers(module: str, provenance: str) -> str:
    rules = (f'\n// {reason}\nlint_off -rule {rule} -file "*{module}.v"\n' for rule, reason in _WAIVERS)
    use = f"Use: verilator --lint-only -Wall {module}.vlt {module}.v"
    return f"`verilator_config\n// {provenance}\n// {use}\n" + "".join(rules)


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

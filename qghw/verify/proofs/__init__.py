"""`prove`, in nine parts, of which none asks a solver to redo the algebra.

    control   by induction, a core does to its beats just what its graphs say, whatever their tables and sums are:
              `ports`, `setup`, `segments`, `rings`, `spacer`, `mill`, `graphs`, `in_place`, `engine_use`,
              `rows`, `sponge`, `sponge_output`, `sponge_adder`. If that fails, `bounded` searches for a fault
    engines   the `engine_claims`: a `symbolic_run` of each `alone` ends in the bits of the `traced` model
    steps     a sponge's transitions are those of its design: `sponge_steps`, in place of the next two
    algebra   those graphs, each core's as one `machine`, undo each other as a `pair`: `round_trip` takes that apart
              into `stages`, and checks each in `linear` or `exhaustive`
    design    the golden model's machine, a `reference` made of `equations`, undoes the encryptor's too: `conformance`
    tables    what the control left unknown is, in the circuit, the `plain` logic on which the algebra was done
    bus       by induction, the shell of a core on a `bus` keeps the stream rules, and holds flagged packets back
    blanking  whatever its state, a core's output is 0 unless it offers a beat
    text      the emitted Verilog is the circuit that was proved

A `harness` holds a circuit and claims about it, and Yosys makes a `netlist` of that. `system` turns this into formulas,
and `questions` asks the `solver`.
"""

"""That a core shows nothing but the beats that it offers. This needs no invariants, so it is shown for every core."""

from amaranth import Const
from amaranth.hdl import Fragment

from ...hw.axi import AxiTop
from ...hw.core import Core
from .harness import Harness


def blanking_claims(core: Core) -> Harness:
    """They assume nothing of the senders, and count during a reset too."""
    top, compiled = AxiTop(core), core.compiled
    free = [top.ports[name] for name, port in compiled.ports.items() if port.inward]
    h = Harness(Fragment.get(top, None), free, reset=Const(0))
    h.shown = {name: signal for name, signal in top.ports.items() if name != "aclk"}
    data, is_idle = top.ports["m_axis_tdata"], ~top.ports["m_axis_tvalid"]
    h.claim("m_axis_tdata is 0 while m_axis_tvalid is low", data == 0, given=is_idle)
    for byte, is_kept in enumerate(top.ports.get("m_axis_tkeep", ())):
        h.claim("a byte that m_axis_tkeep drops is 0", data.word_select(byte, 8) == 0, given=~is_kept)
    if compiled.hides_flag:
        h.claim("m_axis_tuser is low while m_axis_tvalid is", ~top.ports["m_axis_tuser"], given=is_idle)
    return h

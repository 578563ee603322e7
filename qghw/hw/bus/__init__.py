"""What stands between a bus and a core. `shell` joins the parts, each of which takes packets and gives packets.

streams     their beats, and a register for them
gearbox     beats of another width
intake      what is checked or cut off a packet on its way in
head        the head, and the inputs that a core gets
outlet      how a packet is put together on its way out, and held back
"""

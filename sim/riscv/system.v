// A processor, its memory and an emitted core on one AXI4-Lite bus.
//
//   0x0000_0000  memory, 16 KiB
//   0x1000_0000  the core's key port
//   0x2000_0000  the core's streams. A write offers a beat: bits 7 to 0 are tdata, and bit 8 is tlast.
//                A read takes a beat: the same bits, with tuser in bit 9, and in bit 10 whether there was one
//   0x2000_0004  a write prints a character
//   0x2000_0008  a write ends the simulation, and fails unless it is 0

module system;
  reg aclk = 0, aresetn = 0;
  always #5 aclk = ~aclk;
  initial begin
    repeat (4) @(posedge aclk);
    aresetn <= 1;
    #5_000_000 $fatal(1, "the firmware never finished");
  end

  wire        awvalid, wvalid, bready, arvalid, rready, trap;
  wire [31:0] awaddr, wdata, araddr;
  wire [3:0]  wstrb;
  wire [2:0]  awprot, arprot;

  // What the key port answers, and what everything else does.
  wire        key_awready, key_wready, key_bvalid, key_arready, key_rvalid;
  wire [31:0] key_rdata;
  wire [1:0]  key_bresp;
  reg         local_bvalid = 0, local_rvalid = 0;
  reg  [31:0] local_rdata;

  localparam [31:0] STREAMS = 32'h2000_0000, CONSOLE = 32'h2000_0004, EXIT = 32'h2000_0008;
  wire        beat_taken;
  wire [10:0] beat;
  wire writes_key = awaddr[31:28] == 4'h1;
  wire reads_key = araddr[31:28] == 4'h1;
  wire local_offer = awvalid && wvalid && !writes_key && !local_bvalid;
  wire offers_beat = local_offer && awaddr == STREAMS;
  wire local_write = local_offer && (beat_taken || !offers_beat);
  wire local_read = arvalid && !reads_key && !local_rvalid;

  picorv32_axi #(.BARREL_SHIFTER(1), .STACKADDR(32'h4000)) processor (
    .clk(aclk), .resetn(aresetn), .trap(trap),
    .mem_axi_awvalid(awvalid), .mem_axi_awready(key_awready | local_write),
    .mem_axi_awaddr(awaddr), .mem_axi_awprot(awprot),
    .mem_axi_wvalid(wvalid), .mem_axi_wready(key_wready | local_write),
    .mem_axi_wdata(wdata), .mem_axi_wstrb(wstrb),
    .mem_axi_bvalid(key_bvalid | local_bvalid), .mem_axi_bready(bready),
    .mem_axi_arvalid(arvalid), .mem_axi_arready(reads_key ? key_arready : local_read),
    .mem_axi_araddr(araddr), .mem_axi_arprot(arprot),
    .mem_axi_rvalid(key_rvalid | local_rvalid), .mem_axi_rready(rready),
    .mem_axi_rdata(key_rvalid ? key_rdata : local_rdata),
    .pcpi_wr(1'b0), .pcpi_rd(32'd0), .pcpi_wait(1'b0), .pcpi_ready(1'b0), .irq(32'd0)
  );

  link_enc core (
    .aclk(aclk), .aresetn(aresetn),
    .s_axis_tdata(wdata[7:0]), .s_axis_tlast(wdata[8]), .s_axis_tvalid(offers_beat), .s_axis_tready(beat_taken),
    .m_axis_tdata(beat[7:0]), .m_axis_tlast(beat[8]), .m_axis_tuser(beat[9]), .m_axis_tvalid(beat[10]),
    .m_axis_tready(local_read && araddr == STREAMS),
    .s_axil_awvalid(awvalid && writes_key), .s_axil_awready(key_awready),
    .s_axil_awaddr(awaddr[15:0]), .s_axil_awprot(awprot),
    .s_axil_wvalid(wvalid && writes_key), .s_axil_wready(key_wready), .s_axil_wdata(wdata), .s_axil_wstrb(wstrb),
    .s_axil_bvalid(key_bvalid), .s_axil_bready(bready), .s_axil_bresp(key_bresp),
    .s_axil_arvalid(arvalid && reads_key), .s_axil_arready(key_arready),
    .s_axil_araddr(araddr[15:0]), .s_axil_arprot(arprot),
    .s_axil_rvalid(key_rvalid), .s_axil_rready(rready), .s_axil_rdata(key_rdata), .s_axil_rresp()
  );

  reg [7:0] memory [0:16383];
  initial $readmemh("firmware.hex", memory);
  wire [13:0] read_at = araddr[13:0];
  integer i;

  always @(posedge aclk) begin
    local_bvalid <= aresetn && (local_write || (local_bvalid && !bready));
    local_rvalid <= aresetn && (local_read || (local_rvalid && !rready));
    if (local_read && araddr == STREAMS)
      local_rdata <= {21'd0, beat};
    else if (local_read)
      local_rdata <= {memory[read_at + 3], memory[read_at + 2], memory[read_at + 1], memory[read_at]};
    if (local_write && awaddr < 16384)
      for (i = 0; i < 4; i = i + 1)
        if (wstrb[i]) memory[awaddr + i] <= wdata[8 * i +: 8];
    if (local_write && awaddr == CONSOLE) $write("%c", wdata[7:0]);
    if (local_write && awaddr == EXIT && wdata != 0) $fatal(1, "the firmware failed at step %0d", wdata);
    if (local_write && awaddr == EXIT) $finish;
    // PicoRV32 has no input for this.
    if (key_bvalid && key_bresp != 0) $fatal(1, "a key write was refused");
    if (aresetn && trap) $fatal(1, "the processor trapped");
  end
endmodule

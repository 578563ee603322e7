// The two ends of a link, as `qghw emit ingage --bus 32 --head nonce,ad=8 --hold 256` writes them. It is only wires.
module link (
  input  wire        aclk, aresetn,
  input  wire [31:0] noise,  // the bits that are flipped between the two ends

  // From the sender's DMA engine: the nonce, the associated data and the plaintext.
  input  wire [31:0] s_axis_tdata,
  input  wire [3:0]  s_axis_tkeep,
  input  wire        s_axis_tlast, s_axis_tvalid,
  output wire        s_axis_tready,

  // To the receiver's: the same, or an empty packet with tuser high.
  output wire [31:0] m_axis_tdata,
  output wire [3:0]  m_axis_tkeep,
  output wire        m_axis_tlast, m_axis_tuser, m_axis_tvalid,
  input  wire        m_axis_tready,

  // The sender's key port.
  input  wire [15:0] enc_axil_awaddr, enc_axil_araddr,
  input  wire [31:0] enc_axil_wdata,
  input  wire [3:0]  enc_axil_wstrb,
  input  wire        enc_axil_awvalid, enc_axil_wvalid, enc_axil_bready, enc_axil_arvalid, enc_axil_rready,
  output wire        enc_axil_awready, enc_axil_wready, enc_axil_bvalid, enc_axil_arready, enc_axil_rvalid,
  output wire [1:0]  enc_axil_bresp, enc_axil_rresp,
  output wire [31:0] enc_axil_rdata,

  // The receiver's.
  input  wire [15:0] dec_axil_awaddr, dec_axil_araddr,
  input  wire [31:0] dec_axil_wdata,
  input  wire [3:0]  dec_axil_wstrb,
  input  wire        dec_axil_awvalid, dec_axil_wvalid, dec_axil_bready, dec_axil_arvalid, dec_axil_rready,
  output wire        dec_axil_awready, dec_axil_wready, dec_axil_bvalid, dec_axil_arready, dec_axil_rvalid,
  output wire [1:0]  dec_axil_bresp, dec_axil_rresp,
  output wire [31:0] dec_axil_rdata
);
  // The nonce, the associated data, the ciphertext and the tag.
  wire [31:0] sealed_tdata;
  wire [3:0]  sealed_tkeep;
  wire        sealed_tlast, sealed_tvalid, sealed_tready;

  ingage_enc sender (
    .aclk(aclk), .aresetn(aresetn),
    .s_axis_tdata(s_axis_tdata), .s_axis_tkeep(s_axis_tkeep), .s_axis_tlast(s_axis_tlast),
    .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(s_axis_tready),
    .m_axis_tdata(sealed_tdata), .m_axis_tkeep(sealed_tkeep), .m_axis_tlast(sealed_tlast),
    .m_axis_tvalid(sealed_tvalid), .m_axis_tready(sealed_tready), .m_axis_tuser(),
    .s_axil_awaddr(enc_axil_awaddr), .s_axil_awvalid(enc_axil_awvalid), .s_axil_awready(enc_axil_awready),
    .s_axil_wdata(enc_axil_wdata), .s_axil_wstrb(enc_axil_wstrb),
    .s_axil_wvalid(enc_axil_wvalid), .s_axil_wready(enc_axil_wready),
    .s_axil_bresp(enc_axil_bresp), .s_axil_bvalid(enc_axil_bvalid), .s_axil_bready(enc_axil_bready),
    .s_axil_araddr(enc_axil_araddr), .s_axil_arvalid(enc_axil_arvalid), .s_axil_arready(enc_axil_arready),
    .s_axil_rdata(enc_axil_rdata), .s_axil_rresp(enc_axil_rresp),
    .s_axil_rvalid(enc_axil_rvalid), .s_axil_rready(enc_axil_rready),
    .s_axil_awprot(3'd0), .s_axil_arprot(3'd0)
  );

  ingage_dec receiver (
    .aclk(aclk), .aresetn(aresetn),
    .s_axis_tdata(sealed_tdata ^ noise), .s_axis_tkeep(sealed_tkeep), .s_axis_tlast(sealed_tlast),
    .s_axis_tvalid(sealed_tvalid), .s_axis_tready(sealed_tready),
    .m_axis_tdata(m_axis_tdata), .m_axis_tkeep(m_axis_tkeep), .m_axis_tlast(m_axis_tlast),
    .m_axis_tvalid(m_axis_tvalid), .m_axis_tready(m_axis_tready), .m_axis_tuser(m_axis_tuser),
    .s_axil_awaddr(dec_axil_awaddr), .s_axil_awvalid(dec_axil_awvalid), .s_axil_awready(dec_axil_awready),
    .s_axil_wdata(dec_axil_wdata), .s_axil_wstrb(dec_axil_wstrb),
    .s_axil_wvalid(dec_axil_wvalid), .s_axil_wready(dec_axil_wready),
    .s_axil_bresp(dec_axil_bresp), .s_axil_bvalid(dec_axil_bvalid), .s_axil_bready(dec_axil_bready),
    .s_axil_araddr(dec_axil_araddr), .s_axil_arvalid(dec_axil_arvalid), .s_axil_arready(dec_axil_arready),
    .s_axil_rdata(dec_axil_rdata), .s_axil_rresp(dec_axil_rresp),
    .s_axil_rvalid(dec_axil_rvalid), .s_axil_rready(dec_axil_rready),
    .s_axil_awprot(3'd0), .s_axil_arprot(3'd0)
  );
endmodule

// Eighty keyed stages, as one would write Edon80's pipeline by hand: what the benchmark holds Icarus's speed against.

module keyed_stage (
  input  wire       clk,
  input  wire       rst,
  input  wire [1:0] key,
  input  wire [1:0] leader,
  input  wire [1:0] x,
  output reg  [1:0] y
);
  parameter [127:0] Q = 0;

  reg [1:0] entries [0:63];
  integer i;
  initial for (i = 0; i < 64; i = i + 1) entries[i] = Q[2 * i +: 2];

  always @(posedge clk)
    y <= rst ? leader : entries[{key, y, x}];
endmodule

module by_hand (
  input  wire        clk,
  input  wire        rst,
  input  wire [79:0] key,
  input  wire [63:0] iv,
  output wire [1:0]  out
);
  parameter [127:0] Q = 0;

  wire [1:0] symbols [0:80];
  reg [1:0] count;
  always @(posedge clk)
    count <= rst ? 2'd0 : count + 2'd1;
  assign symbols[0] = count;
  assign out = symbols[80];

  genvar i;
  for (i = 0; i < 80; i = i + 1) begin : stages
    keyed_stage #(Q) stage (clk, rst, key[2 * (i % 40) +: 2], iv[2 * (i % 32) +: 2], symbols[i], symbols[i + 1]);
  end
endmodule

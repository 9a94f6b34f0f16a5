// An AXI4-Lite block with the registers of the muladd model, and a FIFO of 1,024 words.
//
//   0x00  bit 0 start, 1 done, 2 idle, 3 ready, 7 restart; reading clears done and ready
//   0x04  global interrupt enable      0x08  enables: bit 0 done, 1 ready
//   0x0c  interrupt status; writing 1 toggles a bit
//   0x10  the result, 3 * A + B        0x18  A        0x20  B
//   0x40  a write pushes and a read pops; either is an error if the FIFO is full, or empty
//   0x44  how many words the FIFO holds
//
// Like a synthesised block it has no more address bits than it needs, so the registers repeat.
module block (
    input  wire        aclk,
    input  wire        aresetn,
    output wire        irq,

    input  wire [ 6:0] s_axi_awaddr,
    input  wire        s_axi_awvalid,
    output wire        s_axi_awready,
    input  wire [31:0] s_axi_wdata,
    input  wire [ 3:0] s_axi_wstrb,
    input  wire        s_axi_wvalid,
    output wire        s_axi_wready,
    output reg  [ 1:0] s_axi_bresp,
    output reg         s_axi_bvalid,
    input  wire        s_axi_bready,

    input  wire [ 6:0] s_axi_araddr,
    input  wire        s_axi_arvalid,
    output wire        s_axi_arready,
    output reg  [31:0] s_axi_rdata,
    output reg  [ 1:0] s_axi_rresp,
    output reg         s_axi_rvalid,
    input  wire        s_axi_rready
);
    localparam [6:0] CONTROL = 7'h00, GLOBAL_ENABLE = 7'h04, ENABLES = 7'h08, STATUS = 7'h0c,
                     RESULT = 7'h10, A = 7'h18, B = 7'h20, FIFO = 7'h40, LEVEL = 7'h44;
    localparam [1:0] OKAY = 2'b00, SLVERR = 2'b10;
    localparam [7:0] JOB_CYCLES = 8'd200;

    reg done, ready, restart, global_enable;
    reg [1:0] enables, status;
    reg [7:0] cycles_left;
    reg [31:0] a, b, coming_result, result;
    wire idle = cycles_left == 0;
    wire finishes = cycles_left == 1;
    assign irq = global_enable && status != 0;

    reg [31:0] words[0:1023];
    reg [10:0] pushed, popped;
    wire [10:0] level = pushed - popped;

    // An address and its data are taken together.
    wire writes = s_axi_awvalid && s_axi_wvalid && !s_axi_bvalid;
    wire reads = s_axi_arvalid && !s_axi_rvalid;
    assign s_axi_awready = writes;
    assign s_axi_wready = writes;
    assign s_axi_arready = reads;

    wire [31:0] strobed = {{8{s_axi_wstrb[3]}}, {8{s_axi_wstrb[2]}}, {8{s_axi_wstrb[1]}}, {8{s_axi_wstrb[0]}}};
    wire [31:0] data = s_axi_wdata & strobed;
    wire writes_low_byte = writes && s_axi_wstrb[0];
    wire starts = finishes ? restart : idle && writes_low_byte && s_axi_awaddr == CONTROL && data[0];
    wire [1:0] toggles = writes_low_byte && s_axi_awaddr == STATUS ? data[1:0] : 2'b00;

    always @(posedge aclk) begin
        if (s_axi_bready) s_axi_bvalid <= 0;
        if (writes) begin
            s_axi_bvalid <= 1;
            s_axi_bresp <= OKAY;
            case (s_axi_awaddr)
                CONTROL:       if (writes_low_byte) restart <= data[7];
                GLOBAL_ENABLE: if (writes_low_byte) global_enable <= data[0];
                ENABLES:       if (writes_low_byte) enables <= data[1:0];
                A:             a <= a & ~strobed | data;
                B:             b <= b & ~strobed | data;
                FIFO:
                    if (level[10]) s_axi_bresp <= SLVERR;
                    else begin
                        words[pushed[9:0]] <= data;
                        pushed <= pushed + 1;
                    end
                default: ;
            endcase
        end

        if (s_axi_rready) s_axi_rvalid <= 0;
        if (reads) begin
            s_axi_rvalid <= 1;
            s_axi_rresp <= OKAY;
            case (s_axi_araddr)
                CONTROL: begin
                    s_axi_rdata <= {24'b0, restart, 3'b0, ready, idle, done, !idle};
                    {done, ready} <= 2'b00;
                end
                GLOBAL_ENABLE: s_axi_rdata <= {31'b0, global_enable};
                ENABLES:       s_axi_rdata <= {30'b0, enables};
                STATUS:        s_axi_rdata <= {30'b0, status};
                RESULT:        s_axi_rdata <= result;
                A:             s_axi_rdata <= a;
                B:             s_axi_rdata <= b;
                LEVEL:         s_axi_rdata <= {21'b0, level};
                FIFO:
                    if (level == 0) s_axi_rresp <= SLVERR;
                    else begin
                        s_axi_rdata <= words[popped[9:0]];
                        popped <= popped + 1;
                    end
                default: s_axi_rdata <= 0;
            endcase
        end

        // This comes after the read, so that one in the last cycle does not lose the done bit.
        if (!idle) cycles_left <= cycles_left - 1;
        if (finishes) begin
            result <= coming_result;
            {done, ready} <= 2'b11;
        end
        if (starts) begin
            cycles_left <= JOB_CYCLES;
            coming_result <= 3 * a + b;
        end
        status <= status ^ toggles | (finishes ? enables : 2'b00);

        if (!aresetn) begin
            {s_axi_bvalid, s_axi_rvalid, done, ready, restart, global_enable} <= 0;
            {enables, status, cycles_left, pushed, popped} <= 0;
            {a, b, result} <= 0;
        end
    end
endmodule

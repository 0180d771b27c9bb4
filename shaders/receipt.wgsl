// Ends every submission by writing its number. Metal and DX12 can report work as done that was
// killed, and only a missing receipt shows it.

@group(0) @binding(0) var<uniform> number: u32;
@group(0) @binding(1) var<storage, read_write> receipt: u32;

@compute @workgroup_size(1)
fn main() {
    receipt = number;
}

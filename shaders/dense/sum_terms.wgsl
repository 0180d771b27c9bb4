// Sums `input`, laid out as [term][sum], or its squares, into `output`. `column` is the number of sums.

#import dense_layout

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) workgroups: vec3<u32>) {
    let index = invocation(id, workgroups);
    if index >= params.end {
        return;
    }
    var sum = Quad();
    for (var term = 0u; term < params.terms; term++) {
        let value = work[(params.input + term * params.column) * params.quads + index];
        sum += select(value, value * value, params.squared == 1u);
    }
    work[params.output * params.quads + index] = sum;
}

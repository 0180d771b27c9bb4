// Z_i −= L_ji Z_j / L_jj for all i < j. After j has run from the last row down, T_i = Z_i / L_ii.

#import dense_layout

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) workgroups: vec3<u32>) {
    let index = invocation(id, workgroups);
    if index >= params.end {
        return;
    }
    let j = params.column;
    let quad = index % params.quads;
    let column = index / params.quads % params.rank;
    let i = index / params.quads / params.rank;
    let solved = work[solution_index(j, column, quad)] * work[factor_index(j, j, quad)];
    work[index] -= work[factor_index(j, i, quad)] * solved;
}

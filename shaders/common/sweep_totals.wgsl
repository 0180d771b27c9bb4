// Joining the sums of a group's blocks, with a workgroup for each group.

#import reduce
#import sweep_layout

fn total(group: u32, which: u32, lane: u32) -> Quad {
    let start = partials_start(group, which);
    var sum = Quad();
    for (var block = lane; block < params.blocks; block += LANES) {
        sum += scalars[start + block];
    }
    return workgroup_sum(lane, sum);
}

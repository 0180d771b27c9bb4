// Sums over a workgroup, in an order that never changes.

#import real

const LANES: u32 = 256u;
const BUNDLE: u32 = 16u;

var<workgroup> addends: array<Quad, LANES>;
var<workgroup> subtotals: array<Quad, BUNDLE>;

// Every lane must call it. Only lane 0 receives the sum.
fn workgroup_sum(lane: u32, value: Quad) -> Quad {
    addends[lane] = value;
    workgroupBarrier();
    if lane < BUNDLE {
        var subtotal = Quad();
        for (var i = lane; i < LANES; i += BUNDLE) {
            subtotal += addends[i];
        }
        subtotals[lane] = subtotal;
    }
    workgroupBarrier();
    var total = Quad();
    if lane == 0u {
        for (var i = 0u; i < BUNDLE; i++) {
            total += subtotals[i];
        }
    }
    return total;
}

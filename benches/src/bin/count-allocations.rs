//! Prints the allocations of a warm round of each `from-request` row. It is a program of its own
//! because counting slows every allocation.

fn main() -> ngxvar_benches::Result<()> {
    for mut row in ngxvar_benches::from_request::rows()? {
        // The least of three, because the text of the time is made anew once a second.
        let counts = [(); 3].map(|()| allocation_counter::measure(&mut row.round).count_total);
        println!("{}", counts[1].min(counts[2]));
    }
    Ok(())
}

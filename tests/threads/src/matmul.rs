//! Several threads multiply two matrices, a band of rows each.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicI32, Ordering::Relaxed};

use crate::stage::{self, NORMAL, numbered, say, spawn};

const SIZE: i32 = 32;

fn left(row: i32, column: i32) -> i32 {
    row + column
}

fn right(row: i32, column: i32) -> i32 {
    row - column
}

/// The sum of `(row + k) * (k - column)` over all `k`, in closed form.
fn expected(row: i32, column: i32) -> i32 {
    let sum = SIZE * (SIZE - 1) / 2;
    let sum_of_squares = sum * (2 * SIZE - 1) / 3;
    sum_of_squares + (row - column) * sum - SIZE * row * column
}

pub fn multiply(workers: i32) {
    match workers {
        1 => say!("Executing single-threaded matmul..."),
        _ => say!("Executing blocked matmul with {workers} threads..."),
    }
    let product: Arc<Vec<_>> = Arc::new((0..SIZE * SIZE).map(|_| AtomicI32::new(0)).collect());
    let band = SIZE * SIZE / workers;
    for worker in 0..workers {
        let product = product.clone();
        spawn(&numbered("multiplier", worker), NORMAL - 1, move || {
            for cell in worker * band..(worker + 1) * band {
                for k in 0..SIZE {
                    let term = left(cell / SIZE, k) * right(k, cell % SIZE);
                    product[cell as usize].fetch_add(term, Relaxed);
                }
            }
        });
    }
    // No join: below the workers, this thread goes on only when all of them are done.
    stage::set_priority(NORMAL - 2);
    let cells = (0..).zip(product.iter());
    match cells
        .filter(|(cell, value)| value.load(Relaxed) != expected(cell / SIZE, cell % SIZE))
        .count()
    {
        0 => say!("Matrix results match expected values."),
        wrong => say!("FAIL: {wrong} cells of the product are wrong"),
    }
}

//! Virtual time and jitter.

use host_support::Lab;

#[test]
fn the_clock_is_virtual_only_where_it_should_be() {
    let lab = Lab::new();
    lab.fake_qemu(r#"echo "$@""#);
    lab.run("pintos -- run x").prints("sleep=off");
    lab.run("pintos --bochs --")
        .prints("sleep=off")
        .says("virtual time");
    lab.run("pintos --bochs --filesys-size=1 --")
        .prints("sleep=on");
    lab.run("pintos -- -filesys=hdb")
        .prints("-drive")
        .never_prints("-icount");
    for options in ["-r", "--filesys-size=1", "--bochs -r", "--gdb --gdb-port=0"] {
        lab.run(&format!("pintos {options} -- -q"))
            .prints("-drive")
            .never_prints("-icount");
    }
}

#[test]
fn the_debug_kernel_gets_a_faster_virtual_cpu() {
    let lab = Lab::new();
    lab.fake_qemu(r#"echo "$@""#);
    lab.write("plain.bin", "a kernel");
    lab.write(
        "debug.bin",
        format!("a {}", pintos_lib::DEBUG_KERNEL_NOTICE),
    );
    lab.run("pintos --kernel=plain.bin --").prints("shift=9");
    lab.run("pintos --kernel=debug.bin --").prints("shift=7");
}

#[test]
fn a_seed_repeats_a_run_and_other_seeds_vary_it() {
    let lab = Lab::with_fast_boot();
    let run = |seed: u32| {
        let outcome = lab.run(&format!("pintos -j {seed} -- -q run lock-stress"));
        // The date would do as a seed only if booting always took the host equally long.
        outcome.prints(&format!("Random seed: {seed}\n"));
        outcome.prints("complete.").stdout.clone()
    };
    let first = run(1);
    assert_eq!(run(1), first);
    assert!((2..6).any(|seed| run(seed) != first));
}

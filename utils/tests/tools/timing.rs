//! Virtual time and jitter.

use host_support::Sandbox;

#[test]
fn the_clock_is_virtual_only_where_it_should_be() {
    let sandbox = Sandbox::new();
    sandbox.fake_qemu(r#"echo "$@""#);
    sandbox.run("pintos -- run x").prints("sleep=off");
    sandbox
        .run("pintos --bochs --")
        .prints("sleep=off")
        .says("virtual time");
    sandbox
        .run("pintos --bochs --filesys-size=1 --")
        .prints("sleep=on");
    sandbox
        .run("pintos -- -filesys=hdb")
        .prints("-drive")
        .never_prints("-icount");
    for options in ["-r", "--filesys-size=1", "--bochs -r", "--gdb --gdb-port=0"] {
        sandbox
            .run(&format!("pintos {options} -- -q"))
            .prints("-drive")
            .never_prints("-icount");
    }
}

#[test]
fn the_debug_kernel_gets_a_faster_virtual_cpu() {
    let sandbox = Sandbox::new();
    sandbox.fake_qemu(r#"echo "$@""#);
    sandbox.write("plain.bin", "a kernel");
    sandbox.write(
        "debug.bin",
        format!("a {}", pintos_lib::DEBUG_KERNEL_NOTICE),
    );
    sandbox
        .run("pintos --kernel=plain.bin --")
        .prints("shift=9");
    sandbox
        .run("pintos --kernel=debug.bin --")
        .prints("shift=7");
}

#[test]
fn a_seed_repeats_a_run_and_other_seeds_vary_it() {
    let sandbox = Sandbox::with_fast_boot();
    let run = |seed: u32| {
        let outcome = sandbox.run(&format!("pintos -j {seed} -- -q run lock-stress"));
        // The date would do as a seed only if booting always took the host equally long.
        outcome.prints(&format!("Random seed: {seed}\n"));
        outcome.prints("complete.").stdout.clone()
    };
    let first = run(1);
    assert_eq!(run(1), first);
    assert!((2..6).any(|seed| run(seed) != first));
}

//! `-p` and `-g`.

use std::fs;

use host_support::Sandbox;
use pintos_lib::random::Random;

#[test]
fn a_large_file_makes_the_round_trip_and_replaces_a_longer_one() {
    let sandbox = Sandbox::with_fast_boot();
    let mut contents = vec![0; (2 << 20) + 123];
    Random::new(1).fill(&mut contents);
    sandbox.write("a folder/é, x", &contents);
    sandbox.write("out, put", vec![1; 3 << 20]);
    sandbox.write("empty", "");

    sandbox
        .run("pintos-mkdisk 'nbd:my, disk' --filesys-size=3")
        .exits(0);
    sandbox.run(
        "pintos --exit-status --disk 'nbd:my, disk' -p 'a folder/é, x' -p empty -a none -- -q -f",
    )
    .exits(0);
    sandbox
        .run("pintos --exit-status --disk 'nbd:my, disk' -g 'é, x' -a 'out, put' -g /none -- -q")
        .exits(0);
    assert!(sandbox.read("out, put") == contents);
    assert_eq!(sandbox.read("none"), b"");
}

#[test]
fn files_before_a_missing_one_arrive_and_the_rest_are_left_alone() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.write("one", "1");
    sandbox.write("precious", "mine");
    let line = "pintos --filesys-size=1 -p one -g one -a copy -g precious -- -q -f";
    sandbox
        .run(line)
        .exits(0)
        .prints("\nError: ")
        .says("cannot get precious");
    assert_eq!(
        (sandbox.read("copy"), sandbox.read("precious")),
        (b"1".into(), b"mine".into())
    );
}

#[test]
fn a_file_that_never_reached_the_kernel_is_not_taken_for_its_answer() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.write("one", "1");
    sandbox
        .run("pintos --filesys-size=1 -p one -g one -a copy -- -q")
        .prints("\nError: ")
        .says("cannot get one");
    assert!(!sandbox.path("copy").exists());
}

#[test]
fn a_file_that_the_machine_did_not_finish_is_not_fetched() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.write("one", "1");
    sandbox.fake_qemu(r#"echo "Appending 'one' to ustar archive on scratch device...""#);
    sandbox
        .run("pintos --exit-status -p one -g one -a copy --")
        .exits(1)
        .says("cannot get one");
    assert!(!sandbox.path("copy").exists());
}

#[test]
fn a_fetched_file_does_not_replace_the_disk_it_came_from() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.write("one", "1");
    sandbox.run("pintos-mkdisk d.dsk --filesys-size=1").exits(0);
    sandbox
        .run("pintos --disk=d.dsk -p one -g one -a d.dsk -- -q -f")
        .exits(1)
        .says("d.dsk is in use");
    assert!(sandbox.read("d.dsk").len() > 1 << 20);
}

#[test]
fn a_scratch_partition_of_the_users_is_used_if_it_is_large_enough() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox
        .run("pintos-mkdisk d.dsk --filesys-size=1 --scratch-size=0.01")
        .exits(0);
    sandbox.write("small", "text");
    sandbox.write("large", [1; 20_000]);
    fs::create_dir(sandbox.path("out")).unwrap();
    sandbox
        .run("pintos --disk=d.dsk -p small -g small -a out -- -q -f")
        .prints("hdb2 (scratch)");
    assert_eq!(sandbox.read("out/small"), b"text");
    sandbox
        .run("pintos --disk=d.dsk -p large -- -q")
        .refuses("scratch partition is too small");
}

#[test]
fn a_full_disk_and_an_unformatted_one_fail_in_one_line() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.write("large", vec![1; 1 << 20]);
    for (kernel_arguments, cause) in [("-q -f", "full"), ("-q", "format")] {
        let outcome = sandbox.run(&format!(
            "pintos --exit-status --filesys-size=1 -p large -- {kernel_arguments}"
        ));
        let errors: Vec<_> = outcome
            .exits(1)
            .stdout
            .lines()
            .filter(|line| line.starts_with("Error: "))
            .collect();
        assert!(
            matches!(errors[..], [line] if line.contains(cause)),
            "{errors:?}"
        );
    }
}

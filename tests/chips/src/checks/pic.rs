use crate::machine;

/// The model panics if a controller is told to end an interrupt that it does not have in service.
#[test]
fn a_spurious_interrupt_leaves_nothing_in_service() {
    machine::start_devices();
    for line in [4, 14] {
        machine::take_interrupt(machine::with(|pc| pc.pic.acknowledge_glitch(line)));
        assert_eq!(machine::with(|pc| pc.pic.in_service()), [0, 0], "{line}");
    }
}

#[test]
fn a_real_interrupt_on_the_line_of_the_spurious_ones_is_ended() {
    machine::start_devices();
    for (line, mask_port) in [(7, 0x21), (15, 0xa1)] {
        let vector = machine::with(|pc| {
            let mask = pc.read(mask_port);
            pc.write(mask_port, mask & !(1 << 7));
            pc.pic.set_line(line, true);
            pc.pic.acknowledge().unwrap()
        });
        assert_eq!(usize::from(vector), 0x20 + line);
        machine::take_interrupt(vector);
        assert_eq!(machine::with(|pc| pc.pic.in_service()), [0, 0], "{line}");
    }
}

#[test]
fn lines_without_a_handler_stay_masked() {
    machine::start_devices();
    machine::with(|pc| {
        for line in [3, 5, 6, 7, 8, 9, 10, 11, 12, 13] {
            pc.pic.set_line(line, true);
        }
        assert_eq!(pc.pic.acknowledge(), None);
    });
}

use std::time::Duration;

use crate::drivers::serial;
use crate::machine;
use crate::models::uart::BYTE_TIME;

const TEXT: &[u8] = b"abcdef";

fn sent() -> Vec<u8> {
    machine::with(|pc| pc.uart.sent.clone())
}

#[test]
fn the_loaders_last_byte_leaves_before_the_speed_is_set() {
    machine::with(|pc| pc.uart.empty_at = BYTE_TIME);
    serial::init();
    let setting = machine::with(|pc| (pc.uart.divisor, pc.uart.line_control));
    assert_eq!(setting, ([1, 0], 0x03));
}

#[test]
fn output_keeps_to_the_pace_of_the_wire_with_interrupts_off_or_on() {
    serial::init();
    serial::write(TEXT);
    machine::start_devices();
    serial::write(TEXT);
    serial::flush();
    assert_eq!(sent(), TEXT.repeat(2));
    assert!(machine::with(|pc| pc.now >= pc.uart.empty_at));
    assert!(machine::now() < BYTE_TIME * (2 * TEXT.len() as u32 + 1));
}

#[test]
fn a_handler_can_print_at_any_moment_of_a_write() {
    let is_torture = std::env::var_os("PINTOS_TORTURE").is_some();
    let step = Duration::from_nanos(if is_torture { 100 } else { 700 });
    let end = BYTE_TIME * (TEXT.len() as u32 - 2);
    for moment in (1..).map(|n| step * n).take_while(|&moment| moment < end) {
        machine::power_on([None, None]);
        serial::init();
        machine::start_devices();
        machine::with(|pc| (pc.next_tick, pc.tick_text) = (pc.now + moment, b"XY"));
        serial::write(TEXT);
        let text = String::from_utf8(sent()).unwrap();
        assert!(text.contains("XY"), "{text} at {moment:?}");
        assert_eq!(text.replace("XY", "").as_bytes(), TEXT, "at {moment:?}");
    }
}

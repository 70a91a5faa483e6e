//! The PS/2 keyboard driver.
//!
//! The keyboard sends a *scan code* when a key goes down, and another when it comes up. The
//! `pc_keyboard` crate turns these into keys, and this file adds the bytes that a terminal would
//! send for each key to the input buffer. A program therefore sees no difference between the
//! keyboard and the serial port. Nothing here sleeps.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pc_keyboard::layouts::Us104Key;
use pc_keyboard::{DecodedKey, HandleControl, KeyCode, KeyState, PS2Keyboard, ScancodeSet1};
use threads::interrupt::IrqLock;

use crate::port::Port;
use crate::{input, shutdown};

const DATA: Port = Port(0x60);
const STATUS: Port = Port(0x64);

// Bits of the status register.
const HAS_BYTE: u8 = 1 << 0;
const FROM_MOUSE: u8 = 1 << 5;

/// The most bytes that one interrupt reads, which is more than a controller holds. The loop needs a
/// limit because an absent controller's status always says that it has a byte.
const BYTES_PER_INTERRUPT_MAX: usize = 64;
/// The decoder's character for either Delete key. A terminal sends this byte for Backspace, so
/// Delete needs an escape sequence in its place.
const DELETE: char = '\x7f';

/// Remembers Shift, Ctrl and Alt between scan codes. The BIOS leaves the controller in set 1.
static DECODER: IrqLock<PS2Keyboard<Us104Key, ScancodeSet1>> = IrqLock::new(PS2Keyboard::new(
    ScancodeSet1::new(),
    Us104Key,
    HandleControl::MapLettersToUnicode,
));
static KEYS_PRESSED: AtomicU32 = AtomicU32::new(0);

pub fn keys_pressed() -> u32 {
    KEYS_PRESSED.load(Relaxed)
}

/// Reads every byte that the controller holds. The controller raises no new interrupt while an old
/// byte is unread.
pub(crate) fn handle_interrupt() {
    for _ in 0..BYTES_PER_INTERRUPT_MAX {
        let status = STATUS.read();
        if status & HAS_BYTE == 0 {
            break;
        }
        let byte = DATA.read();
        if status & FROM_MOUSE == 0 {
            decode(byte);
        }
    }
}

/// Takes one byte of a scan code, and acts on the key press if the byte completes one.
fn decode(scan_code: u8) {
    let mut decoder = DECODER.lock();
    let Ok(Some(event)) = decoder.add_byte(scan_code) else {
        return;
    };
    let code = event.code;
    // Some keys, such as the arrows and Pause, also send a fake Shift or Ctrl, which the decoder
    // calls `RAlt2` and `RControl2`. Those are not counted.
    let is_fake = matches!(code, KeyCode::RAlt2 | KeyCode::RControl2);
    if event.state == KeyState::Down && !is_fake {
        KEYS_PRESSED.fetch_add(1, Relaxed);
    }
    let Some(key) = decoder.process_keyevent(event) else {
        return;
    };
    let modifiers = decoder.get_modifiers();
    match (code, key) {
        (KeyCode::Delete | KeyCode::NumpadPeriod, _)
            if modifiers.is_ctrl() && modifiers.is_alt() =>
        {
            // A handler cannot wait for the disk, so to the file system this is a power cut.
            shutdown::reboot()
        }
        (_, DecodedKey::Unicode(DELETE)) => input::push_key(b"\x1b[3~"),
        (KeyCode::Return | KeyCode::NumpadEnter, _) => input::push_key(b"\r"),
        (_, DecodedKey::Unicode(text)) => input::push_key(text.encode_utf8(&mut [0; 4]).as_bytes()),
        (_, DecodedKey::RawKey(code)) => input::push_key(escape_sequence(code)),
    }
}

/// Returns the ANSI escape sequence of a key that has no character, or nothing.
fn escape_sequence(code: KeyCode) -> &'static [u8] {
    match code {
        KeyCode::ArrowUp => b"\x1b[A",
        KeyCode::ArrowDown => b"\x1b[B",
        KeyCode::ArrowRight => b"\x1b[C",
        KeyCode::ArrowLeft => b"\x1b[D",
        KeyCode::Home => b"\x1b[H",
        KeyCode::End => b"\x1b[F",
        _ => b"",
    }
}

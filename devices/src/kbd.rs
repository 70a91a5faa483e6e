//! The PS/2 keyboard. Keys become the bytes that a terminal would send for them.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pc_keyboard::layouts::Us104Key;
use pc_keyboard::{DecodedKey, HandleControl, KeyCode, KeyState, PS2Keyboard, ScancodeSet1};
use threads::interrupt::IrqLock;

use crate::port::Port;
use crate::{input, shutdown};

const DATA: Port = Port(0x60);
const STATUS: Port = Port(0x64);

const HAS_BYTE: u8 = 1 << 0;
const FROM_MOUSE: u8 = 1 << 5;
/// More than a controller holds. One that is absent claims to have bytes for ever.
const BACKLOG_MAX: usize = 64;
/// What the decoder makes of either Delete key. From a terminal it would mean Backspace.
const DELETE: char = '\x7f';

/// The BIOS leaves the controller translating to scan code set 1.
static DECODER: IrqLock<PS2Keyboard<Us104Key, ScancodeSet1>> = IrqLock::new(PS2Keyboard::new(
    ScancodeSet1::new(),
    Us104Key,
    HandleControl::MapLettersToUnicode,
));
static KEYS_PRESSED: AtomicU32 = AtomicU32::new(0);

pub fn keys_pressed() -> u32 {
    KEYS_PRESSED.load(Relaxed)
}

/// Takes all that the controller holds. It raises no new interrupt while an old byte is unread.
pub(crate) fn drain() {
    for _ in 0..BACKLOG_MAX {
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

fn decode(scan_code: u8) {
    let mut decoder = DECODER.lock();
    let Ok(Some(event)) = decoder.add_byte(scan_code) else {
        return;
    };
    let code = event.code;
    // Print Screen, Pause and the grey keys send the code of a Shift or a Ctrl with their own.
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
            shutdown::reboot()
        }
        (_, DecodedKey::Unicode(DELETE)) => input::push_key(b"\x1b[3~"),
        (KeyCode::Return | KeyCode::NumpadEnter, _) => input::push_key(b"\r"),
        (_, DecodedKey::Unicode(text)) => input::push_key(text.encode_utf8(&mut [0; 4]).as_bytes()),
        (_, DecodedKey::RawKey(code)) => input::push_key(escape_sequence(code)),
    }
}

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

//! What the drivers use of the rest of the kernel, for a machine with one thread.

#[macro_export]
macro_rules! trace {
    ($($event:tt)*) => {
        let _ = pintos_lib::trace::Event::$($event)*;
    };
}

#[macro_export]
macro_rules! println {
    ($($format:tt)*) => {
        $crate::machine::with(|machine| machine.console.push(format!($($format)*)))
    };
}

pub mod port {
    use pintos_lib::block::SectorBytes;

    use crate::machine;

    #[derive(Clone, Copy)]
    pub struct Port(pub u16);

    impl Port {
        pub const fn offset(self, registers: u16) -> Self {
            Self(self.0 + registers)
        }

        pub fn read(self) -> u8 {
            machine::bus_cycle(|machine| machine.read(self.0))
        }

        pub fn write(self, byte: u8) {
            machine::bus_cycle(|machine| machine.write(self.0, byte));
        }

        pub fn read_sector(self, sector: &mut SectorBytes) {
            machine::bus_cycle(|machine| *sector = machine.ata.read_sector(machine.now));
        }

        pub fn write_sector(self, sector: &SectorBytes) {
            machine::bus_cycle(|machine| machine.ata.write_sector(machine.now, sector));
        }
    }
}

pub mod interrupt {
    use std::mem;
    use std::ops::Range;

    use crate::machine;

    pub const DEVICE_VECTORS: Range<u8> = 0x20..0x30;

    pub struct InterruptsOff {
        were_on: bool,
    }

    pub fn are_on() -> bool {
        machine::with(|machine| machine.interrupts_on)
    }

    pub fn disable() -> InterruptsOff {
        let were_on = machine::with(|machine| mem::take(&mut machine.interrupts_on));
        InterruptsOff { were_on }
    }

    impl Drop for InterruptsOff {
        fn drop(&mut self) {
            machine::with(|machine| machine.interrupts_on = self.were_on);
        }
    }

    pub fn set_device_handler(handler: fn(u8)) {
        machine::with(|machine| machine.device_handler = Some(handler));
    }
}

/// The drivers keep these in statics, so what they hold lives in the machine and ends with it.
pub mod synch {
    use std::marker::PhantomData;
    use std::ops::{Deref, DerefMut};
    use std::{mem, ptr};

    use crate::machine;

    /// Never empty, so that its address tells it from the others.
    pub struct Lock<T>(u8, PhantomData<T>);

    pub struct LockGuard<'a, T: Default + 'static> {
        lock: &'a Lock<T>,
        data: T,
    }

    impl<T: Default + 'static> Lock<T> {
        pub const fn new(default: T) -> Self {
            mem::forget(default);
            Self(0, PhantomData)
        }

        pub fn lock(&self) -> LockGuard<'_, T> {
            let data = self.with(mem::take);
            LockGuard { lock: self, data }
        }

        fn with<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
            machine::with(|machine| {
                let slot = machine.statics.entry(ptr::from_ref(&self.0).addr());
                let data = slot.or_insert_with(|| Box::new(T::default()));
                change(data.downcast_mut().unwrap())
            })
        }
    }

    impl<T: Default> Drop for LockGuard<'_, T> {
        fn drop(&mut self) {
            self.lock.with(|data| mem::swap(data, &mut self.data));
        }
    }

    impl<T: Default> Deref for LockGuard<'_, T> {
        type Target = T;

        fn deref(&self) -> &T {
            &self.data
        }
    }

    impl<T: Default> DerefMut for LockGuard<'_, T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut self.data
        }
    }

    pub struct Semaphore(Lock<u32>);

    impl Semaphore {
        pub const fn new(value: u32) -> Self {
            assert!(value == 0);
            Self(Lock::new(0))
        }

        pub fn up(&self) {
            self.0.with(|value| *value += 1);
        }

        pub fn try_down(&self) -> bool {
            self.0
                .with(|value| mem::replace(value, value.saturating_sub(1)) > 0)
        }

        pub fn down(&self) {
            while !self.try_down() {
                machine::idle();
            }
        }
    }
}

//! The buffers of the host's files, which another thread can write out when the process must end mid-run.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use crate::io::BUFFER_BYTES;

type Buffer = Mutex<BufWriter<File>>;

static OPEN: Mutex<Vec<Weak<Buffer>>> = Mutex::new(Vec::new());

pub struct Buffered(Arc<Buffer>);

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Buffered {
    pub fn new(file: File) -> Self {
        let buffer = Arc::new(Mutex::new(BufWriter::with_capacity(BUFFER_BYTES, file)));
        let mut open = locked(&OPEN);
        open.retain(|buffer| buffer.strong_count() > 0);
        open.push(Arc::downgrade(&buffer));
        Self(buffer)
    }
}

impl Write for Buffered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        locked(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        locked(&self.0).flush()
    }
}

/// Flushes every buffered output file of the process, except one that is locked by a write in progress. This
/// function does not allocate.
pub fn flush_host_files() {
    let Ok(open) = OPEN.try_lock() else { return };
    for buffer in open.iter().filter_map(Weak::upgrade) {
        // An error cannot be reported, since the process is ending.
        let _ = buffer.try_lock().map(|mut buffer| buffer.flush());
    }
}

//! The timer on Linux. It sends `SIGPROF` to the VM's own thread, so the handler can see the interrupted address.
//!
//! It uses the monotonic clock, because the CPU-time clocks tick only 250 times a second.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::Arc;
use std::{io, mem, ptr};

use lvm_vm::probe::SamplerState;

use super::Rate;

pub(crate) const SEES_INSIDE_TRACES: bool = true;

thread_local! {
    /// This thread-local has no lazy initialiser and no destructor, so a signal handler may read it.
    static SAMPLER_STATE: Cell<*const SamplerState> = const { Cell::new(ptr::null()) };
}

/// Ticks until it is dropped. It must stay on the thread that started it.
pub(crate) struct Timer {
    id: libc::timer_t,
    _sampler_state: Arc<SamplerState>,
}

extern "C" fn on_signal(_: libc::c_int, _: *mut libc::siginfo_t, context: *mut libc::c_void) {
    // SAFETY: with `SA_SIGINFO` the kernel passes the interrupted context. The pointer to the state is
    // null unless this thread's timer is keeping that alive.
    let (registers, sampler_state) = unsafe {
        (&(*context.cast::<libc::ucontext_t>()).uc_mcontext, SAMPLER_STATE.get().as_ref())
    };
    #[cfg(target_arch = "x86_64")]
    let address = registers.gregs[libc::REG_RIP as usize];
    #[cfg(target_arch = "aarch64")]
    let address = registers.pc;
    sampler_state.into_iter().for_each(|sampler_state| sampler_state.tick(Some(address as usize)));
}

fn checked(status: libc::c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

impl Timer {
    pub fn start(sampler_state: Arc<SamplerState>, rate: Rate) -> io::Result<Self> {
        if !SAMPLER_STATE.get().is_null() {
            return Err(io::Error::other("this thread is already being profiled"));
        }
        let period = libc::timespec {
            tv_sec: rate.period().as_secs() as _,
            tv_nsec: rate.period().subsec_nanos().into(),
        };
        // SAFETY: zeros are valid for these C structures, every pointer is to a live local, and the
        // handler touches only atomics. It stays installed, since other threads may be using it.
        unsafe {
            let (mut action, mut event, mut id): (libc::sigaction, libc::sigevent, _) =
                (mem::zeroed(), mem::zeroed(), ptr::null_mut());
            (action.sa_sigaction, action.sa_flags) =
                (on_signal as *const () as usize, libc::SA_SIGINFO | libc::SA_RESTART);
            checked(libc::sigaction(libc::SIGPROF, &action, ptr::null_mut()))?;
            (event.sigev_notify, event.sigev_signo, event.sigev_notify_thread_id) =
                (libc::SIGEV_THREAD_ID, libc::SIGPROF, libc::gettid());
            checked(libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut id))?;
            SAMPLER_STATE.set(Arc::as_ptr(&sampler_state));
            let timer = Self { id, _sampler_state: sampler_state };
            checked(libc::timer_settime(
                id,
                0,
                &libc::itimerspec { it_interval: period, it_value: period },
                ptr::null_mut(),
            ))
            .map(|()| timer)
        }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        SAMPLER_STATE.set(ptr::null());
        // SAFETY: the timer was made in `start`, and is deleted only here.
        unsafe { libc::timer_delete(self.id) };
    }
}

/// Runs `wait` with `SIGPROF` blocked, because a signal makes some system calls fail even with `SA_RESTART`.
pub(super) fn undisturbed<T>(wait: impl FnOnce() -> T) -> T {
    // SAFETY: zeros are an empty set, and the pointers are to live locals.
    let mask = |how| unsafe {
        let mut signals: libc::sigset_t = mem::zeroed();
        libc::sigaddset(&mut signals, libc::SIGPROF);
        libc::pthread_sigmask(how, &signals, ptr::null_mut());
    };
    mask(libc::SIG_BLOCK);
    let result = wait();
    mask(libc::SIG_UNBLOCK);
    result
}

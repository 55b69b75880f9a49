//! Turns the ticks that came in compiled code into samples.

use super::region::Head;
use super::traces::{Trace, Traces};
use crate::probe::{Activity, Mark, NativeSample, Position, Probe};
use crate::runtime::State;

impl Trace {
    /// Appends the inlined call stack at `place`, outermost first.
    fn push_frames(&self, place: usize, frames: &mut Vec<Position>) {
        let (known, start) = (frames.len(), self.compiled.map.places.get(place).copied());
        let calls =
            std::iter::successors(start, |(context, _)| self.info.contexts[context.index()].caller);
        frames.extend(calls.map(|(context, pc)| (self.info.contexts[context.index()].unit, pc)));
        frames[known..].reverse();
    }
}

impl Traces {
    fn marked(&self, mark: Mark) -> Option<(&Trace, usize)> {
        let (number, place) = mark.parts();
        self.iter()
            .map(|(_, trace)| trace)
            .find(|trace| trace.info.number == number)
            .zip(Some(place))
    }

    /// Reports the samples taken in the trace run that has just ended. It must be called before any frame is rebuilt.
    pub(super) fn report_native(&self, probe: &Probe, state: &State, head: Head) {
        let (samples, callout) = probe.sampler_state.leave_native();
        let report = |mut frames: Vec<Position>,
                      innermost: Option<(&Trace, usize)>,
                      activity,
                      ticks| {
            innermost.into_iter().for_each(|(trace, place)| trace.push_frames(place, &mut frames));
            frames.extend(frames.is_empty().then_some((head.unit, head.pc)));
            probe.report(
                state.program(),
                (state.depth() - 1, |depth| state.position_of(depth)),
                &frames,
                activity,
                ticks,
            );
        };
        let is_log_full = samples.len() > 1 && probe.sampler_state.has_ticks();
        for NativeSample { address, callout, calls } in samples {
            let (mut frames, called) = (Vec::new(), self.marked(callout));
            calls
                .into_iter()
                .filter_map(|call| self.marked(call))
                .for_each(|(trace, place)| trace.push_frames(place, &mut frames));
            match self
                .iter()
                .find_map(|(_, trace)| Some(trace).zip(trace.compiled.map.place_at(address)))
            {
                None if called.is_some() => report(frames, called, Activity::Library, 1),
                running => report(frames, running, Activity::Compiled, 1),
            }
        }
        // Compiled code polls before the log fills, so ticks that overflowed it belong to a long library call.
        match (probe.sampler_state.take_ticks(), self.marked(callout).filter(|_| is_log_full)) {
            (0, _) => {}
            (ticks, called) => report(
                Vec::new(),
                called,
                if called.is_some() { Activity::Library } else { Activity::Compiled },
                ticks,
            ),
        }
    }
}

package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// errMissed means that a fault found nothing to hit, and so does not count.
var errMissed = errors.New("it missed")

// fault is one that is being injected.
type fault struct {
	*run
	kind string
	rand *rand.Rand
}

// inject returns once it has stopped doing harm.
type inject func(context.Context, *fault) error

func (f *fault) logf(format string, args ...any) {
	f.log.Printf("%s: %s", f.kind, fmt.Sprintf(format, args...))
}

// linger lets a fault last for a while.
func (f *fault) linger(ctx context.Context, least, most time.Duration) {
	sleep(ctx, least+upTo(f.rand, most-least))
}

type kind struct {
	name string
	// weight is how often it is drawn, against the others of its lane.
	weight int
	inject inject
}

// lane is faults that come one after another. Those of different lanes overlap.
type lane struct {
	// period is the mean time from one to the next.
	period time.Duration
	kinds  []kind
	// rebalances are counted apart, since they are no faults.
	rebalances bool
}

var (
	processLane = lane{period: 3200 * time.Millisecond, kinds: []kind{
		{"kill", 10, claiming(kill)},
		{"kill in start", 6, claiming(killInStart)},
		{"stop", 4, claiming(stop)},
		{"freeze", 6, claiming(freeze)},
		{"new address", 3, claiming(readdress)},
		{"long absence", 1, claiming(stayAway)},
	}}
	diskLane = lane{period: 4 * time.Second, kinds: []kind{
		{"power cut", 4, claiming(cutPower(whole))},
		{"torn power cut", 4, claiming(cutPower(torn))},
		{"failed sync", 3, claiming(failSync)},
		{"full disk", 2, claiming(fillDisk)},
	}}
	networkLane = lane{period: 3 * time.Second, kinds: []kind{
		{"one-way cut", 10, cutOneWay},
		{"partition", 5, partition},
		{"reset", 6, resetLinks},
		{"delay", 6, delayLinks},
		{"half-open", 1, halfOpen},
	}}
	clockLane = lane{period: 10 * time.Second, kinds: []kind{
		{"clock ahead", 1, clockAhead},
		{"clock behind", 1, clockBehind},
		{"clock stepping back", 1, stepBack},
	}}
	lossLane = lane{period: 20 * time.Second, kinds: []kind{
		{"flipped bit", 3, damage(flipBit)},
		{"truncated file", 2, damage(truncate)},
		{"wiped disk", 2, wipe},
		{"rolled-back disk", 2, rollBack},
	}}
	rebalanceLane = lane{period: 10 * time.Second, rebalances: true, kinds: []kind{
		{"move a register", 3, rebalancing(moveRegister)},
		{"change copies", 2, rebalancing(changeCopies)},
		{"change a group", 1, rebalancing(changeGroup)},
		{"change the tracking", 2, rebalancing(changeTracking)},
		{"add a replica", 2, rebalancing(addReplica)},
		{"remove a replica", 2, rebalancing(removeReplica)},
	}}
	allLanes = []lane{processLane, diskLane, networkLane, clockLane, lossLane, rebalanceLane}
)

// openingPause is the most time between the faults of a lane's first round.
const openingPause = time.Second

// play injects each kind once, and then draws by weight until the run has reached its goal.
func (r *run) play(ctx context.Context, l lane, random *rand.Rand) error {
	var deck []kind
	for _, k := range l.kinds {
		deck = append(deck, slices.Repeat([]kind{k}, k.weight)...)
	}
	for _, i := range random.Perm(len(l.kinds)) {
		// Each try has its own source, so that what is drawn next does not depend on timing.
		tries := rand.New(rand.NewPCG(random.Uint64(), 0))
		for hit := false; !hit; {
			var err error
			if !sleep(ctx, upTo(tries, openingPause)) {
				return nil
			} else if hit, err = r.try(ctx, l, l.kinds[i], tries.Uint64()); err != nil {
				return err
			}
		}
	}
	if r.options.Goal.Duration == 0 && r.options.Goal.Faults == 0 {
		return nil
	}
	for due := time.Duration(len(l.kinds)) * l.period; ; {
		// A lane that is behind still pauses, since a rebuild needs moments at which every replica is up.
		k, seed, at := pick(random, deck), random.Uint64(), max(due+upTo(random, l.period), r.recorder.Now()+l.period/4)
		for r.recorder.Now() < at && !r.reached() && sleep(ctx, pollEvery) {
		}
		if r.reached() || ctx.Err() != nil {
			return nil
		}
		hit, err := r.try(ctx, l, k, seed)
		if err != nil {
			return err
		} else if hit {
			due += l.period
		}
	}
}

func (r *run) try(ctx context.Context, l lane, k kind, seed uint64) (hit bool, _ error) {
	for r.lulls.Load() > 0 {
		if !sleep(ctx, pollEvery) {
			return false, context.Cause(ctx)
		}
	}
	f := &fault{run: r, kind: k.name, rand: rand.New(rand.NewPCG(seed, 0))}
	switch err := k.inject(ctx, f); {
	case errors.Is(err, errMissed):
		f.logf("missed")
		return false, nil
	case err != nil:
		return false, fmt.Errorf("%s: %w", k.name, err)
	}
	f.logf("over")
	r.tally.count(func(s *Summary) {
		if l.rebalances {
			s.Rebalances[k.name]++
		} else {
			s.Faults[k.name]++
		}
	})
	return true, nil
}

// claim waits for a running replica that no other fault has, and that suits. The caller unlocks its claim.
func (f *fault) claim(ctx context.Context, suits func(*machine) bool) (claimed *machine, _ error) {
	order := f.rand.Perm(len(names))
	err := f.await(ctx, "a replica to hit", func() error {
		for _, i := range order {
			m := f.machines[names[i]]
			if !m.claim.TryLock() {
				continue
			}
			if m.state().status != nil && suits(m) {
				claimed = m
				f.logf("%s", m.name)
				return nil
			}
			m.claim.Unlock()
		}
		return fmt.Errorf("none suits: %s", f.manager.view().progress.Summary())
	})
	return claimed, err
}

// claiming gives a fault any replica. If it leaves that without a process, tend starts one.
func claiming(hit func(context.Context, *fault, *machine) error) inject {
	return func(ctx context.Context, f *fault) error {
		m, err := f.claim(ctx, func(*machine) bool { return true })
		if err != nil {
			return err
		}
		defer m.claim.Unlock()
		return hit(ctx, f, m)
	}
}

package replica

import (
	"errors"

	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// roundReading bounds the bytes of the log that a search reads in one round of tend. The next goes on from there.
const roundReading = 16 << 20

// narrowLacks looks in the log for the first update that each holder in a tree lacks.
func (r *Replica) narrowLacks() error {
	point := r.Point()
	r.progress.mu.Lock()
	lacks := r.progress.heard.Lacks(point.Causal)
	r.progress.mu.Unlock()
	for _, lack := range lacks {
		next, err := r.folder.Log.After(lack.Through)
		if err != nil {
			return err
		}
		if _, err := r.readLog(next, point.Index, roundReading/len(lacks), lack.Pass); err != nil {
			return err
		}
		r.progress.mu.Lock()
		r.progress.heard.Narrow(lack)
		r.progress.announce()
		r.progress.mu.Unlock()
	}
	return nil
}

// readLog passes records to more until that declines one, or size bytes have been read. It returns where to go on.
func (r *Replica) readLog(next, last storage.Index, size int, more func(causal.Record) bool) (storage.Index, error) {
	first, _ := r.folder.Log.Bounds()
	for next = max(next, first); next <= last && size > 0; next++ {
		entry, err := r.folder.Log.Get(next)
		if errors.Is(err, storage.ErrTruncated) {
			continue // Every holder has had those.
		} else if err != nil || !more(entry.Record) {
			return next, err
		}
		size -= entry.Size()
	}
	return next, nil
}

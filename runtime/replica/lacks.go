package replica

import (
	"errors"

	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// lackReading bounds the bytes of the log that one round reads. The next goes on from there.
const lackReading = 16 << 20

// narrowLacks looks in the log for the first update that each holder in a tree lacks.
func (r *Replica) narrowLacks() error {
	point := r.Point()
	r.progress.mu.Lock()
	lacks := r.progress.heard.Lacks(point.Causal)
	r.progress.mu.Unlock()
	for _, lack := range lacks {
		if err := r.narrow(&lack, point.Index, lackReading/len(lacks)); err != nil {
			return err
		}
		r.progress.mu.Lock()
		r.progress.heard.Narrow(lack)
		r.progress.announce()
		r.progress.mu.Unlock()
	}
	return nil
}

func (r *Replica) narrow(lack *causal.Lack, last storage.Index, size int) error {
	next, err := r.folder.Log.After(lack.Through)
	if err != nil {
		return err
	}
	for ; next <= last && size > 0; next++ {
		entry, err := r.folder.Log.Get(next)
		if errors.Is(err, storage.ErrTruncated) {
			continue // Every holder has had those.
		} else if err != nil || !lack.Pass(entry.Record) {
			return err
		}
		size -= entry.Size()
	}
	return nil
}

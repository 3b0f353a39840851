package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// ErrNoSpace means that the volume had no room for a write. Unlike any other failure it leaves the files
// as they were, so the call may be made again.
var ErrNoSpace = errors.New("the volume is full")

// markNoSpace adds ErrNoSpace to the error of a write that found no room. A sync that says the same gets
// no such mark, because the kernel may then have dropped the pages.
func markNoSpace(err error) error {
	if err == nil {
		return nil
	}
	call, _ := errors.AsType[*fs.PathError](err)
	for _, full := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT} {
		// Of a failure to grow its file, bbolt keeps only the text.
		growing := strings.Contains(err.Error(), "file resize error") && strings.HasSuffix(err.Error(), full.Error())
		if growing || call != nil && errors.Is(call, full) && slices.Contains([]string{"open", "write"}, call.Op) {
			return fmt.Errorf("%w: %w", ErrNoSpace, err)
		}
	}
	return err
}

const (
	// reserveFile, in the data folder, holds blocks for the day that something else fills the volume.
	reserveFile = "reserve"

	leastMargin = 2 << 20
	mostMargin  = 8 << 20
	// leastVolume has room for the journal, the reserve, the margins and a little data.
	leastVolume = 20 << 20
	// boundless is the free space of a file system that does not tell.
	boundless = 1 << 60
)

// Space is a folder's view of its volume, in bytes.
type Space struct {
	// Free is what the file system has left, and Reserve what the reserve file holds.
	Free, Reserve int64
	// Log is the part of the log's files that has entries.
	Log int64
	// Reusable is the free pages of the state file, which never shrinks.
	Reusable int64
	// Roomy says that two margins of those are in long runs, so that even large values need not grow the file.
	// It is found out only when few margins are free.
	Roomy bool
	// capacity is what the folder has or could take. On a shared disk that is far less than its size.
	capacity int64
}

// Margin is the unit in which room is kept back.
func (s Space) Margin() int64 {
	return min(max(s.capacity/128, leastMargin), mostMargin) &^ (1<<20 - 1)
}

// Segment is the size at which the log begins a new file, and so the step in which a backlog gives room back.
func (s Space) Segment() int64 { return min(max(s.capacity/16, leastMargin), headLimit) }

// Unreserved is what would be free if the reserve were whole.
func (s Space) Unreserved() int64 { return s.Free - max(s.fullReserve()-s.Reserve, 0) }

func (s Space) fullReserve() int64 { return 2 * s.Margin() }

// Exhausted reports whether even small writes are about to fail.
func (s Space) Exhausted() bool { return s.Free < leastMargin/4 }

// Measure looks at the volume, and fits the size of the log's segments to it. What it cannot find out does
// not count against the room, since a write that finds none is harmless.
func (f *Folder) Measure() Space {
	// bbolt counts the free pages on opening a file, and their bytes only after a commit.
	stats := f.State.db.Stats()
	s := Space{Reserve: allocated(f.reservePath()), Reusable: int64(max(stats.FreeAlloc, stats.FreePageN*pageSize))}
	entries, _ := os.ReadDir(f.dir)
	for _, entry := range entries {
		size := allocated(filepath.Join(f.dir, entry.Name()))
		if s.capacity += size; strings.HasPrefix(entry.Name(), "log.") {
			s.Log += size
		}
	}
	s.Log, s.Free = max(s.Log-f.Log.unused(), 0), available(f.dir)
	s.capacity += s.Free + s.Reserve
	f.Log.headShare.Store(s.Segment())
	if s.Unreserved() < 4*s.Margin() {
		_ = f.State.view(func(file *snapshot) error {
			s.Roomy = file.hasRuns(s.Margin()/2, 2*s.Margin())
			return nil
		})
	}
	return s
}

func (f *Folder) reservePath() string { return filepath.Join(filepath.Dir(f.dir), reserveFile) }

// KeepReserve makes the reserve whole, on a file system that can set blocks aside.
func (f *Folder) KeepReserve(s Space) error {
	if s.Reserve >= s.fullReserve() || s.Free == boundless {
		return nil
	}
	file, err := os.OpenFile(f.reservePath(), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if err = preallocate(file, s.fullReserve()); errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, file.Close())
}

// SpendReserve gives the reserve's blocks back to the file system, and reports whether it had any.
func (f *Folder) SpendReserve() bool { return spend(f.reservePath()) }

// spend keeps the file, so that making the reserve again needs no inode.
func spend(reserve string) bool { return allocated(reserve) > 0 && os.Truncate(reserve, 0) == nil }

// spendIfFull leaves room to open a folder or to make one.
func (v *Volume) spendIfFull() {
	if available(v.dir) < journalSize+leastMargin {
		spend(filepath.Join(v.dir, reserveFile))
	}
}

// checkSize refuses a volume on which a replica could never take a write.
func (v *Volume) checkSize() error {
	size := available(v.dir)
	_ = filepath.WalkDir(v.dir+string(filepath.Separator), func(path string, _ fs.DirEntry, _ error) error {
		if size += allocated(path); size >= leastVolume {
			return fs.SkipAll
		}
		return nil
	})
	if size < leastVolume {
		return fmt.Errorf("its volume has room for %.1f MiB, and a replica needs at least %d MiB: give it a larger volume, or free some space", float64(size)/(1<<20), leastVolume>>20)
	}
	return nil
}

// available leaves out the blocks that only root may use.
func available(dir string) int64 {
	var volume syscall.Statfs_t
	if syscall.Statfs(dir, &volume) != nil || volume.Blocks == 0 {
		return boundless
	}
	return int64(min(float64(volume.Bavail)*float64(blockSize(&volume)), boundless))
}

// allocated is what a file takes on disk. Its length says little, since bbolt extends a file by a hole.
func allocated(path string) int64 {
	var file syscall.Stat_t
	if syscall.Lstat(path, &file) != nil {
		return 0
	}
	return file.Blocks * 512
}

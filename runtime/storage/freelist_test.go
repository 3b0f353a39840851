package storage

import "testing"

func TestOnlyLongRunsOfFreePagesCount(t *testing.T) {
	file := snapshot{pageSize: 10}
	for _, id := range []uint64{2, 3, 4, 6, 8, 9, 20, 21, 22, 23} {
		file.free = native.AppendUint64(file.free, id)
	}
	for least, total := range map[int64]int64{10: 100, 20: 90, 30: 70, 40: 40, 41: 0} {
		if !file.hasRuns(least, total) || file.hasRuns(least, total+1) {
			t.Errorf("the runs of at least %d bytes do not come to %d", least, total)
		}
	}
}

package reputation

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/trustlog/trustlog/internal/refusal"
	. "github.com/trustlog/trustlog/internal/testkit"
)

func TestAComparisonWaitsForRoomUntilItsTimeIsUp(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		w := newWorkshop()
		leave := Must(w.admit(t.Context(), maxEntriesCompared-1))
		bounded, cancel := context.WithTimeout(t.Context(), maxComparingTime)
		defer cancel()
		_, err := w.admit(bounded, 2)
		Equal(t, "unavailable", refusal.Is(explainTimeout(t.Context(), err), refusal.Unavailable), true)

		err = w.inTurn(bounded, func() error { return errors.New("it went on") })
		Equal(t, "its next step", err, context.DeadlineExceeded)

		leave()
		Must(w.admit(t.Context(), maxEntriesCompared))
	})
}

package agents

import (
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
)

// MayRegister refuses a caller who may not register an agent.
func (s *Service) MayRegister(caller access.Caller) error {
	caller.Mode = s.grants.Mode()
	return access.Admit(caller, access.Register)
}

// noteRecorder has the draft of a registration remember its caller, if that is a recorder.
func (s *Service) noteRecorder(d *ledger.Draft, agent entry.ID, by access.Caller) error {
	if by.Role != access.Recorder {
		return nil
	}
	return s.recorders.Put(d, agent, by.ID)
}

func (s *Service) forgetRecorder(d *ledger.Draft, agent entry.ID) {
	if s.recorders.Get(agent) != (entry.ID{}) {
		s.recorders.Delete(d, agent)
	}
}

// CountRecordedBy returns how many agents a recorder has registered, of those that
// have not been deleted.
func (s *Service) CountRecordedBy(recorder entry.ID) int {
	var count int
	for _, by := range s.recorders.All() {
		if by == recorder {
			count++
		}
	}
	return count
}

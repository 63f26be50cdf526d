package agentapi

import (
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/log/entry"
)

type deletedAgent struct {
	Agent   entry.ID   `json:"agent_id"`
	Status  string     `json:"status"`
	Deleted entry.Time `json:"deleted_at"`
	Message string     `json:"message"`
}

func (f face) softDelete(r *rest.Request, id entry.ID) (any, error) {
	if err := r.RequireConfirmation("DELETE_CONFIRMED"); err != nil {
		return nil, err
	}
	const erase = false
	_, deleted, err := f.Registry.Agents.Delete(r.Context(), r.Caller, id, erase)
	if err != nil {
		return nil, err
	}
	return deletedAgent{
		Agent:   id,
		Status:  "soft_deleted",
		Deleted: deleted,
		Message: "The agent's record is closed and its name is free. Its traces stay public; anonymize erases their text.",
	}, nil
}

type erasedAgent struct {
	Agent   entry.ID `json:"agent_id"`
	Status  string   `json:"status"`
	Name    string   `json:"anonymized_name"`
	Message string   `json:"message"`
}

func (f face) anonymize(r *rest.Request, id entry.ID) (any, error) {
	if err := r.RequireConfirmation("ANONYMIZE_CONFIRMED"); err != nil {
		return nil, err
	}
	const erase = true
	a, _, err := f.Registry.Agents.Delete(r.Context(), r.Caller, id, erase)
	if err != nil {
		return nil, err
	}
	return erasedAgent{
		Agent:   id,
		Status:  "anonymized",
		Name:    a.Name,
		Message: "The agent's name and text are erased. Its id and the numbers in its leaves stay in the log.",
	}, nil
}
